"""Exceptions and warnings."""


class ConvergenceError(RuntimeError):
    """A solver did not reach its tolerance. The results of earlier solves are untouched.

    The linear solver raises it, and so do the iterations for contact, bolts and modes. The message
    says which of them failed.
    """


class AccuracyWarning(UserWarning):
    """The answer is doubtful. The message says why, and what to do."""


class StiffnessWarning(AccuracyWarning):
    """The stabilisation of order 1 holds so much energy that the answer cannot be trusted.

    A solve issues it if `Report.stabilisation_share` is above 0.1. It is an `AccuracyWarning`.
    """


class LinearityWarning(AccuracyWarning):
    """The body strains, turns or deflects too far for the linear theory of small strains.

    Orders 3 to 6 issue it if that theory is off by more than about 5 %, unless the problem has
    `check_linearity=False`. It is an `AccuracyWarning`.
    """
