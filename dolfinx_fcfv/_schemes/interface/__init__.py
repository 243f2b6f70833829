"""What a scheme provides. No other folder knows which order it is working with.

A `Scheme` makes an `Operator`, which condenses `Loads` and turns a solution into `Fields`.

Vectors are flat, with `dim` dofs for each node, and include the ghosts unless said otherwise.
Besides them each cell has a mean volumetric stress, which is its bulk modulus times its mean
elastic dilatation. Solvers carry it as a variable of its own, so that the modulus may be infinite.
"""

from dolfinx_fcfv._schemes.interface.fields import Distortion, Fields
from dolfinx_fcfv._schemes.interface.operator import Operator, Relaxation, Rows, Split
from dolfinx_fcfv._schemes.interface.scheme import Scheme
from dolfinx_fcfv._schemes.interface.studies import FiniteStrain, Inertia, Motions, StressStiffness
from dolfinx_fcfv._schemes.interface.vectors import NOTHING, Loads, whole

__all__ = [
    "NOTHING",
    "Distortion",
    "Fields",
    "FiniteStrain",
    "Inertia",
    "Loads",
    "Motions",
    "Operator",
    "Relaxation",
    "Rows",
    "Scheme",
    "Split",
    "StressStiffness",
    "whole",
]
