"""What the user states: values, materials, supports and loads, checked and turned into arrays."""

from dolfinx_fcfv._model.bearings import BearingLoad
from dolfinx_fcfv._model.bolts import Bolt
from dolfinx_fcfv._model.boundary_data import BoundaryData, Collector
from dolfinx_fcfv._model.condition import Condition, Role
from dolfinx_fcfv._model.contact import Bonded, Contact
from dolfinx_fcfv._model.cuts import Cut, jumps_on_sides, label_halves
from dolfinx_fcfv._model.fluids import FluidTractions
from dolfinx_fcfv._model.hooke import ALIKE, Hooke
from dolfinx_fcfv._model.inputs import Data, Inputs, Sampled
from dolfinx_fcfv._model.joints import Joints, Kind, PointConstraints
from dolfinx_fcfv._model.law import Law, LawState, Response
from dolfinx_fcfv._model.links import Periodic, Rigid
from dolfinx_fcfv._model.loads import Force, Moment, Pressure, Traction
from dolfinx_fcfv._model.materials import Anisotropic, Isotropic, Lame, Material, Orthotropic
from dolfinx_fcfv._model.overlap_fit import point_rule
from dolfinx_fcfv._model.parameters import check_density, near_corners, sample_parameter
from dolfinx_fcfv._model.places import Edges, Place, Points, Site, Traces, body_cells
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.statement import Stated, Statement, describe_arguments, describe_value
from dolfinx_fcfv._model.superposition import difference_in_stiffness, superpose_data
from dolfinx_fcfv._model.supports import (
    Displacement,
    NormalDisplacement,
    Pin,
    Spring,
    Symmetry,
    find_bore,
    turning_stiffness,
)
from dolfinx_fcfv._model.symmetries import Frame, Image, Symmetries, symmetric_motions, whole_centre
from dolfinx_fcfv._model.tags import by_tag, check_cell_tags
from dolfinx_fcfv._model.tensors import (
    embed,
    equivalent_stress,
    from_voigt,
    signature,
    symmetric,
    to_voigt,
)
from dolfinx_fcfv._model.ties import Ties
from dolfinx_fcfv._model.values import Field, Sampling, Value

__all__ = [
    "ALIKE",
    "Anisotropic",
    "BearingLoad",
    "Bolt",
    "Bonded",
    "BoundaryData",
    "Collector",
    "Condition",
    "Contact",
    "Cut",
    "Data",
    "Displacement",
    "Edges",
    "Field",
    "FluidTractions",
    "Force",
    "Frame",
    "Hooke",
    "Image",
    "Inputs",
    "Isotropic",
    "Joints",
    "Kind",
    "Lame",
    "Law",
    "LawState",
    "Material",
    "Moment",
    "NormalDisplacement",
    "Orthotropic",
    "Periodic",
    "Pin",
    "Place",
    "PointConstraints",
    "Points",
    "Pressure",
    "Response",
    "Rigid",
    "Role",
    "Sampled",
    "Samples",
    "Sampling",
    "Site",
    "Spring",
    "Stated",
    "Statement",
    "Symmetries",
    "Symmetry",
    "Ties",
    "Traces",
    "Traction",
    "Value",
    "body_cells",
    "by_tag",
    "check_cell_tags",
    "check_density",
    "describe_arguments",
    "describe_value",
    "difference_in_stiffness",
    "embed",
    "equivalent_stress",
    "find_bore",
    "from_voigt",
    "jumps_on_sides",
    "label_halves",
    "near_corners",
    "point_rule",
    "sample_parameter",
    "signature",
    "superpose_data",
    "symmetric",
    "symmetric_motions",
    "to_voigt",
    "turning_stiffness",
    "whole_centre",
]
