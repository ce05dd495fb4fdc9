"""The package's own errors and warnings."""

from typing import Any


class UninformativeAnchorsWarning(UserWarning):
    """The anchors are just the heaviest or the rarest features, as in noisy counts they will be."""


class InvalidEntryError(ValueError):
    """An entry that is NaN, infinite or negative where that is not allowed.

    `sample` and `feature` are its 0-based position.
    """

    def __init__(self, message: str, sample: int, feature: int, value: float) -> None:
        super().__init__(message)
        self.sample, self.feature, self.value = sample, feature, value

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.sample, self.feature, self.value)
