"""The package's own errors and warnings."""

import inspect
import warnings
from collections import defaultdict
from typing import Any

_NOT_THE_CALLER = ("hottopixx", "factorizations", "sklearn", "contextlib")
_SHOWN: dict[str, dict[Any, Any]] = defaultdict(dict)
"""Python's record of the warnings shown for each file, kept here and out of the user's globals."""


class UnreliableFitWarning(UserWarning):
    """Warns that a fit's result is probably poor, and that more iterations would not help."""


class UninformativeAnchorsWarning(UnreliableFitWarning):
    """Warns that the anchors are only the largest or the rarest features, as on noisy counts."""


def warn(message: str, category: type[Warning] = UnreliableFitWarning) -> None:
    """The warning points to the user's own line, however deep the call is."""
    frame: Any = inspect.currentframe()
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_THE_CALLER:
        frame = frame.f_back
    module, file = frame.f_globals.get("__name__", "<string>"), frame.f_code.co_filename
    warnings.warn_explicit(message, category, file, frame.f_lineno, module, _SHOWN[file])


class InvalidEntryError(ValueError):
    """An entry that is NaN, infinite or negative where that is not allowed.

    `sample` and `feature` are its 0-based position, and `value` is the entry. `shell_advice` names
    a command that accepts such data, if there is one.
    """

    def __init__(
        self, message: str, sample: int, feature: int, value: float, shell_advice: str = ""
    ) -> None:
        super().__init__(message)
        self.sample, self.feature, self.value = sample, feature, value
        self.shell_advice = shell_advice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.sample, self.feature, self.value, self.shell_advice)
