"""What the user states: values, materials, supports and loads, checked and turned into arrays."""

from dolfinx_fcfv._model.axisymmetry import check_axisymmetry
from dolfinx_fcfv._model.bearings import BearingLoad, press_apart
from dolfinx_fcfv._model.body_loads import BodyLoad, Gravity, Spin, Temperature
from dolfinx_fcfv._model.bolts import Bolt
from dolfinx_fcfv._model.boundary_data import BoundaryData, Collector
from dolfinx_fcfv._model.cases import Share
from dolfinx_fcfv._model.condition import Condition, Named, Role
from dolfinx_fcfv._model.contact import Bonded, Contact, part_bonds, touching_sides
from dolfinx_fcfv._model.cuts import Cut, jumps_on_sides, label_halves
from dolfinx_fcfv._model.data import Data, Sampled
from dolfinx_fcfv._model.fluids import FluidTractions
from dolfinx_fcfv._model.found_temperature import SteadyTemperature, Uncertainty
from dolfinx_fcfv._model.gaps import widest_gap
from dolfinx_fcfv._model.hooke import ALIKE, Hooke
from dolfinx_fcfv._model.inputs import Bound, Inputs
from dolfinx_fcfv._model.joints import Joints, Kind, PointConstraints
from dolfinx_fcfv._model.law import Law, LawState, Response
from dolfinx_fcfv._model.links import Periodic, Rigid
from dolfinx_fcfv._model.loads import Force, Moment, Pressure, Traction
from dolfinx_fcfv._model.masses import Carried, Mass
from dolfinx_fcfv._model.materials import (
    Anisotropic,
    Isotropic,
    Lame,
    Material,
    Orthotropic,
    check_material,
)
from dolfinx_fcfv._model.meeting import Meeting
from dolfinx_fcfv._model.overlap_fit import point_rule
from dolfinx_fcfv._model.pairings import Pairing
from dolfinx_fcfv._model.parameters import (
    MaterialPoints,
    check_density,
    just_inside,
    near_corners,
    sample_parameter,
)
from dolfinx_fcfv._model.places import Edges, Place, Points, Site, Traces, body_cells
from dolfinx_fcfv._model.properties import Limit, Properties, limit_at_nodes, missing_property
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.statement import (
    Stated,
    Statement,
    Varying,
    describe_arguments,
    describe_value,
    in_one_line,
)
from dolfinx_fcfv._model.superposition import PRESCRIBED, difference_in_stiffness, superpose_data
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
    "PRESCRIBED",
    "Anisotropic",
    "BearingLoad",
    "BodyLoad",
    "Bolt",
    "Bonded",
    "Bound",
    "BoundaryData",
    "Carried",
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
    "Gravity",
    "Hooke",
    "Image",
    "Inputs",
    "Isotropic",
    "Joints",
    "Kind",
    "Lame",
    "Law",
    "LawState",
    "Limit",
    "Mass",
    "Material",
    "MaterialPoints",
    "Meeting",
    "Moment",
    "Named",
    "NormalDisplacement",
    "Orthotropic",
    "Pairing",
    "Periodic",
    "Pin",
    "Place",
    "PointConstraints",
    "Points",
    "Pressure",
    "Properties",
    "Response",
    "Rigid",
    "Role",
    "Sampled",
    "Samples",
    "Sampling",
    "Share",
    "Site",
    "Spin",
    "Spring",
    "Stated",
    "Statement",
    "SteadyTemperature",
    "Symmetries",
    "Symmetry",
    "Temperature",
    "Ties",
    "Traces",
    "Traction",
    "Uncertainty",
    "Value",
    "Varying",
    "body_cells",
    "by_tag",
    "check_axisymmetry",
    "check_cell_tags",
    "check_density",
    "check_material",
    "describe_arguments",
    "describe_value",
    "difference_in_stiffness",
    "embed",
    "equivalent_stress",
    "find_bore",
    "found_temperatures",
    "from_voigt",
    "in_one_line",
    "jumps_on_sides",
    "just_inside",
    "label_halves",
    "limit_at_nodes",
    "missing_property",
    "near_corners",
    "part_bonds",
    "point_rule",
    "press_apart",
    "sample_parameter",
    "signature",
    "superpose_data",
    "symmetric",
    "symmetric_motions",
    "to_voigt",
    "touching_sides",
    "turning_stiffness",
    "whole_centre",
    "widest_gap",
]
