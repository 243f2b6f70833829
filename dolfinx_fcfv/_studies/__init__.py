"""Jobs of several solves."""

from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot
from dolfinx_fcfv._studies.adaptivity.job import Step
from dolfinx_fcfv._studies.adaptivity.loop import AdaptResult, adapt, zones_of
from dolfinx_fcfv._studies.adaptivity.zones import Zones
from dolfinx_fcfv._studies.vibration.modes import Modes, natural_modes

__all__ = [
    "AdaptResult",
    "HotSpot",
    "Modes",
    "Step",
    "Zones",
    "adapt",
    "natural_modes",
    "zones_of",
]
