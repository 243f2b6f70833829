"""What users read off a solved problem: fields, reactions, recovery, probes, errors and peaks."""

from dolfinx_fcfv._results.contact import PressureSpace, contact_pressure
from dolfinx_fcfv._results.estimate import ErrorEstimate, compare, estimate_error
from dolfinx_fcfv._results.linearisation import Linearised, linearise
from dolfinx_fcfv._results.peak import Marker, Peak, Survey, peak_stress, survey
from dolfinx_fcfv._results.points import probe
from dolfinx_fcfv._results.quantities import (
    pressure,
    principal_stresses,
    solution_of,
    strain,
    strain_energy,
    von_mises,
)
from dolfinx_fcfv._results.reactions import Reaction, face_normal, reaction, traction
from dolfinx_fcfv._results.recovery.functions import continuous_displacement, recover
from dolfinx_fcfv._results.sections import section
from dolfinx_fcfv._results.singular.forces import concentrated_forces
from dolfinx_fcfv._results.singular.kinds import ADVICE, Places, classify, join
from dolfinx_fcfv._results.singular.ridges import Ridges, collect_sides, pair_up

__all__ = [
    "ADVICE",
    "ErrorEstimate",
    "Linearised",
    "Marker",
    "Peak",
    "Places",
    "PressureSpace",
    "Reaction",
    "Ridges",
    "Survey",
    "classify",
    "collect_sides",
    "compare",
    "concentrated_forces",
    "contact_pressure",
    "continuous_displacement",
    "estimate_error",
    "face_normal",
    "join",
    "linearise",
    "pair_up",
    "peak_stress",
    "pressure",
    "principal_stresses",
    "probe",
    "reaction",
    "recover",
    "section",
    "solution_of",
    "strain",
    "strain_energy",
    "survey",
    "traction",
    "von_mises",
]
