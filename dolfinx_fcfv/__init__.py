"""Locking-free face-centred finite volumes for linear elasticity, as a DOLFINx plugin."""

from dolfinx_fcfv._base import (
    AccuracyWarning,
    ConvergenceError,
    Report,
    StiffnessWarning,
    show_progress,
)
from dolfinx_fcfv._model import (
    Anisotropic,
    Displacement,
    Force,
    Isotropic,
    Lame,
    NormalDisplacement,
    Orthotropic,
    Pressure,
    Spring,
    Symmetry,
    Traction,
    by_tag,
)
from dolfinx_fcfv._output import plot, write
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results import (
    ErrorEstimate,
    Peak,
    Reaction,
    estimate_error,
    face_normal,
    peak_stress,
    pressure,
    principal_stresses,
    probe,
    reaction,
    recover,
    strain,
    strain_energy,
    traction,
    von_mises,
)
from dolfinx_fcfv._studies import AdaptResult, adapt

__all__ = [
    "AccuracyWarning",
    "AdaptResult",
    "Anisotropic",
    "ConvergenceError",
    "Displacement",
    "ElasticityProblem",
    "ErrorEstimate",
    "Force",
    "Isotropic",
    "Lame",
    "NormalDisplacement",
    "Orthotropic",
    "Peak",
    "Pressure",
    "Reaction",
    "Report",
    "Spring",
    "StiffnessWarning",
    "Symmetry",
    "Traction",
    "adapt",
    "by_tag",
    "estimate_error",
    "face_normal",
    "peak_stress",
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

# Reprs, tracebacks and pickles then name the public path, which outlives any change of layout.
for _name in __all__:
    globals()[_name].__module__ = __name__
