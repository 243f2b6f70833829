"""The constrained linear system, what it leaves undetermined, and how well a state solves it."""

from dolfinx_fcfv._system.applied import Resultants, body_loads, inner_loads
from dolfinx_fcfv._system.balance import Balance
from dolfinx_fcfv._system.floating import driven_motions
from dolfinx_fcfv._system.joining import point_stiffness
from dolfinx_fcfv._system.matrices import (
    Supports,
    attach_motions,
    check_size,
    create_vector,
    from_blocks,
    local_blocks,
    rigid_basis,
    with_local_columns,
)
from dolfinx_fcfv._system.mean_pressure import Unfilled
from dolfinx_fcfv._system.solved import SolvedSystem
from dolfinx_fcfv._system.stiffness import NEARLY_INCOMPRESSIBLE, PENALTY, Stiffness
from dolfinx_fcfv._system.system import Assembler, State, System

__all__ = [
    "NEARLY_INCOMPRESSIBLE",
    "PENALTY",
    "Assembler",
    "Balance",
    "Resultants",
    "SolvedSystem",
    "State",
    "Stiffness",
    "Supports",
    "System",
    "Unfilled",
    "attach_motions",
    "body_loads",
    "check_size",
    "create_vector",
    "driven_motions",
    "from_blocks",
    "inner_loads",
    "local_blocks",
    "point_stiffness",
    "rigid_basis",
    "with_local_columns",
]
