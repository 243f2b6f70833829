"""Files and pictures."""

from dolfinx_fcfv._output.files import write
from dolfinx_fcfv._output.pictures import plot

__all__ = ["plot", "write"]
