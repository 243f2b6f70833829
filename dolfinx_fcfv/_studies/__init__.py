"""Jobs of several solves."""

from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot
from dolfinx_fcfv._studies.adaptivity.job import Step
from dolfinx_fcfv._studies.adaptivity.loop import AdaptResult, adapt, zones_of
from dolfinx_fcfv._studies.adaptivity.zones import Zones
from dolfinx_fcfv._studies.modal.attached import Mass
from dolfinx_fcfv._studies.modal.buckling import Buckling, buckling
from dolfinx_fcfv._studies.modal.vibration import Modes, natural_modes

__all__ = [
    "AdaptResult",
    "Buckling",
    "HotSpot",
    "Mass",
    "Modes",
    "Step",
    "Zones",
    "adapt",
    "buckling",
    "natural_modes",
    "zones_of",
]
