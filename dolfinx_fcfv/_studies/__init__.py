"""Jobs of several solves."""

from dolfinx_fcfv._studies.adaptivity.loop import AdaptResult, adapt

__all__ = ["AdaptResult", "adapt"]
