"""Exceptions and warnings."""


class ConvergenceError(RuntimeError):
    """The linear solver failed. The results of earlier solves are untouched."""


class StiffnessWarning(UserWarning):
    """The stabilisation of order 1 holds so much energy that the answer cannot be trusted."""
