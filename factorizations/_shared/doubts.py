"""Saying that a fit has ended, but is not to be trusted."""

import warnings


class UnreliableFitWarning(UserWarning):
    """There is evidence that a fit's answer is poor, and more iterations would not cure it."""


def warn_of_one_sided_penalty(cause: str, remedy: str) -> None:
    """Such an objective has no minimum, so whether the iterations converged says nothing."""
    warnings.warn(
        f"{cause}, so the fit can undo the penalty by moving the scale into a factor that has"
        f" none; {remedy}",
        UnreliableFitWarning,
        stacklevel=3,
    )


def warn_of_zero_model(cause: str) -> None:
    warnings.warn(f"the model is zero: {cause}", UnreliableFitWarning, stacklevel=3)
