"""What users read off a solved problem: fields, reactions, recovered fields, point values."""

from dolfinx_fcfv._results.points import probe
from dolfinx_fcfv._results.quantities import (
    equivalent_stress,
    pressure,
    principal_stresses,
    solution_of,
    strain,
    strain_energy,
    von_mises,
)
from dolfinx_fcfv._results.reactions import Reaction, face_normal, reaction, traction
from dolfinx_fcfv._results.recovery import continuous_displacement, recover

__all__ = [
    "Reaction",
    "continuous_displacement",
    "equivalent_stress",
    "face_normal",
    "pressure",
    "principal_stresses",
    "probe",
    "reaction",
    "recover",
    "solution_of",
    "strain",
    "strain_energy",
    "traction",
    "von_mises",
]
