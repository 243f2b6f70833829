"""Locking-free face-centred finite volumes for linear elasticity, as a DOLFINx plugin."""

from dolfinx_fcfv import _environment  # noqa: F401  (loads MPI, and checks for DOLFINx, first)
from dolfinx_fcfv._conditions import (
    Displacement,
    Force,
    NormalDisplacement,
    Pressure,
    Spring,
    Symmetry,
    Traction,
)
from dolfinx_fcfv._errors import AccuracyWarning, ConvergenceError, StiffnessWarning
from dolfinx_fcfv._materials import Anisotropic, Isotropic, Lame, Orthotropic
from dolfinx_fcfv._output import write
from dolfinx_fcfv._plot import plot
from dolfinx_fcfv._probe import probe
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._progress import show_progress
from dolfinx_fcfv._recovery import recover
from dolfinx_fcfv._report import Report
from dolfinx_fcfv._results import (
    Reaction,
    face_normal,
    pressure,
    principal_stresses,
    reaction,
    strain,
    strain_energy,
    traction,
    von_mises,
)
from dolfinx_fcfv._tags import by_tag

__all__ = [
    "AccuracyWarning",
    "Anisotropic",
    "ConvergenceError",
    "Displacement",
    "ElasticityProblem",
    "Force",
    "Isotropic",
    "Lame",
    "NormalDisplacement",
    "Orthotropic",
    "Pressure",
    "Reaction",
    "Report",
    "Spring",
    "StiffnessWarning",
    "Symmetry",
    "Traction",
    "by_tag",
    "face_normal",
    "plot",
    "pressure",
    "principal_stresses",
    "probe",
    "reaction",
    "recover",
    "show_progress",
    "strain",
    "strain_energy",
    "traction",
    "von_mises",
    "write",
]
