"""What the user states: values, materials, supports and loads, checked and turned into arrays."""

from dolfinx_fcfv._model.boundary_data import BoundaryData
from dolfinx_fcfv._model.conditions import (
    Condition,
    Displacement,
    Force,
    NormalDisplacement,
    Pressure,
    Spring,
    Symmetry,
    Traction,
)
from dolfinx_fcfv._model.elastic_law import Law, embed, symmetric, to_voigt
from dolfinx_fcfv._model.inputs import Data, Inputs
from dolfinx_fcfv._model.materials import Anisotropic, Isotropic, Lame, Material, Orthotropic
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.tags import by_tag, check_cell_tags
from dolfinx_fcfv._model.values import Sampling, Value

__all__ = [
    "Anisotropic",
    "BoundaryData",
    "Condition",
    "Data",
    "Displacement",
    "Force",
    "Inputs",
    "Isotropic",
    "Lame",
    "Law",
    "Material",
    "NormalDisplacement",
    "Orthotropic",
    "Pressure",
    "Samples",
    "Sampling",
    "Spring",
    "Symmetry",
    "Traction",
    "Value",
    "by_tag",
    "check_cell_tags",
    "embed",
    "symmetric",
    "to_voigt",
]
