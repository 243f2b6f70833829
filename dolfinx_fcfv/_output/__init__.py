"""Files and pictures."""

from dolfinx_fcfv._output.files import ResultFile, write
from dolfinx_fcfv._output.pictures import plot
from dolfinx_fcfv._output.report.writing import write_report

__all__ = [
    "ResultFile",
    "plot",
    "write",
    "write_report",
]
