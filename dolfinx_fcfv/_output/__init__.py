"""Files and pictures."""

from dolfinx_fcfv._output.files import ResultFile, write
from dolfinx_fcfv._output.pictures import plot

__all__ = ["ResultFile", "plot", "write"]
