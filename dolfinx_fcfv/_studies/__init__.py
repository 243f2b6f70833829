"""Jobs of several solves."""

from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot
from dolfinx_fcfv._studies.adaptivity.job import Step
from dolfinx_fcfv._studies.adaptivity.loop import AdaptResult, adapt
from dolfinx_fcfv._studies.adaptivity.zones import Zones
from dolfinx_fcfv._studies.cases.load_cases import LoadCases, ingredients, load_cases, once_each
from dolfinx_fcfv._studies.cases.margins import (
    Highest,
    adapted,
    peak_of,
    uniform_strength,
    utilisation_of,
    zones_of,
)
from dolfinx_fcfv._studies.cases.safety import (
    MATTERS,
    SafetyFactor,
    as_factor,
    cases_of,
    covering_peak,
    doubts_that_matter,
    fatigue_factor,
    safety_factor,
    worse_means,
)
from dolfinx_fcfv._studies.heat.conditions import Convection, FixedTemperature, HeatFlux
from dolfinx_fcfv._studies.heat.conduction import conduction
from dolfinx_fcfv._studies.modal.buckling import Buckling, buckling
from dolfinx_fcfv._studies.modal.vibration import Modes, natural_modes

__all__ = [
    "MATTERS",
    "AdaptResult",
    "Buckling",
    "Convection",
    "FixedTemperature",
    "HeatFlux",
    "Highest",
    "HotSpot",
    "LoadCases",
    "Modes",
    "SafetyFactor",
    "Step",
    "Zones",
    "adapt",
    "adapted",
    "as_factor",
    "buckling",
    "cases_of",
    "conduction",
    "covering_peak",
    "doubts_that_matter",
    "fatigue_factor",
    "ingredients",
    "load_cases",
    "natural_modes",
    "once_each",
    "peak_of",
    "safety_factor",
    "uniform_strength",
    "utilisation_of",
    "worse_means",
    "zones_of",
]
