"""Exceptions and warnings."""


class ConvergenceError(RuntimeError):
    """The linear solver failed. The results of earlier solves are untouched."""


class AccuracyWarning(UserWarning):
    """The answer is doubtful. The message says why, and what to do."""


class StiffnessWarning(AccuracyWarning):
    """The stabilisation of order 1 holds so much energy that the answer cannot be trusted."""


class LinearityWarning(AccuracyWarning):
    """The body strains, turns or deflects too far for the linear theory of small strains."""
