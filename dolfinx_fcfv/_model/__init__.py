"""What the user states: values, materials, supports and loads, checked and turned into arrays."""

from dolfinx_fcfv._model.bearings import BearingLoad
from dolfinx_fcfv._model.boundary_data import BoundaryData
from dolfinx_fcfv._model.condition import Condition
from dolfinx_fcfv._model.elastic_law import (
    Law,
    embed,
    equivalent_stress,
    from_voigt,
    symmetric,
    to_voigt,
)
from dolfinx_fcfv._model.inputs import Data, Inputs
from dolfinx_fcfv._model.links import Periodic, Rigid
from dolfinx_fcfv._model.loads import Force, Moment, Pressure, Traction
from dolfinx_fcfv._model.materials import Anisotropic, Isotropic, Lame, Material, Orthotropic
from dolfinx_fcfv._model.places import Edges, Place, Points, Site
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.supports import Displacement, NormalDisplacement, Pin, Spring, Symmetry
from dolfinx_fcfv._model.tags import by_tag, check_cell_tags
from dolfinx_fcfv._model.ties import Ties
from dolfinx_fcfv._model.values import Field, Sampling, Value

__all__ = [
    "Anisotropic",
    "BearingLoad",
    "BoundaryData",
    "Condition",
    "Data",
    "Displacement",
    "Edges",
    "Field",
    "Force",
    "Inputs",
    "Isotropic",
    "Lame",
    "Law",
    "Material",
    "Moment",
    "NormalDisplacement",
    "Orthotropic",
    "Periodic",
    "Pin",
    "Place",
    "Points",
    "Pressure",
    "Rigid",
    "Samples",
    "Sampling",
    "Site",
    "Spring",
    "Symmetry",
    "Ties",
    "Traction",
    "Value",
    "by_tag",
    "check_cell_tags",
    "embed",
    "equivalent_stress",
    "from_voigt",
    "symmetric",
    "to_voigt",
]
