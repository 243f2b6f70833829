"""Jobs of several solves."""

from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot
from dolfinx_fcfv._studies.adaptivity.loop import AdaptResult, adapt
from dolfinx_fcfv._studies.vibration.modes import Modes, natural_modes

__all__ = ["AdaptResult", "HotSpot", "Modes", "adapt", "natural_modes"]
