"""The load stiffness of forces that turn with the surface on which they act."""

from dolfinx_fcfv._problem.turning.forces import TurningForces, longest_lever

__all__ = ["TurningForces", "longest_lever"]
