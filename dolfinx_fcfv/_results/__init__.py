"""What users read off a solved problem: fields, reactions, recovery, probes, errors and peaks."""

from dolfinx_fcfv._results.balance_sheet import balance_sheet
from dolfinx_fcfv._results.contact import PressureSpace, contact_pressure
from dolfinx_fcfv._results.criterion import Criterion, measure
from dolfinx_fcfv._results.estimate import (
    ErrorEstimate,
    compare,
    estimate_error,
    hidden_by_anisotropy,
    recovered_stress,
)
from dolfinx_fcfv._results.linearisation import Linearised, linearise
from dolfinx_fcfv._results.patches.far_error import solve_for_error
from dolfinx_fcfv._results.patches.second_opinion import Aids
from dolfinx_fcfv._results.peak import (
    Peak,
    PeakSearch,
    Survey,
    judge_peak,
    peak_stress,
    wide_bar,
)
from dolfinx_fcfv._results.peak_error import VALLEY, WIDEST_BAR
from dolfinx_fcfv._results.points import highest_value, probe
from dolfinx_fcfv._results.quantities import (
    pressure,
    principal_stresses,
    strain,
    strain_energy,
    von_mises,
)
from dolfinx_fcfv._results.reactions import Reaction, face_normal, reaction, traction
from dolfinx_fcfv._results.recovery.functions import continuous_displacement, recover
from dolfinx_fcfv._results.search import Marker, highest_in
from dolfinx_fcfv._results.sections import section
from dolfinx_fcfv._results.singular.forces import concentrated_forces
from dolfinx_fcfv._results.singular.kinds import ADVICE, Places, classify, join
from dolfinx_fcfv._results.singular.ridges import Ridges, collect_sides, pair_up

__all__ = [
    "ADVICE",
    "VALLEY",
    "WIDEST_BAR",
    "Aids",
    "Criterion",
    "ErrorEstimate",
    "Linearised",
    "Marker",
    "Peak",
    "PeakSearch",
    "Places",
    "PressureSpace",
    "Reaction",
    "Ridges",
    "Survey",
    "balance_sheet",
    "classify",
    "collect_sides",
    "compare",
    "concentrated_forces",
    "contact_pressure",
    "continuous_displacement",
    "estimate_error",
    "face_normal",
    "hidden_by_anisotropy",
    "highest_in",
    "highest_value",
    "join",
    "judge_peak",
    "linearise",
    "measure",
    "pair_up",
    "peak_stress",
    "pressure",
    "principal_stresses",
    "probe",
    "reaction",
    "recover",
    "recovered_stress",
    "section",
    "solve_for_error",
    "strain",
    "strain_energy",
    "traction",
    "von_mises",
    "wide_bar",
]
