"""Every estimator, with what the common promises need to know about it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from hottopixx import Hottopixx


@dataclass(frozen=True)
class Subject:
    name: str
    kind: type
    options: dict = field(default_factory=dict)
    #: Options under which a fit would run for minutes, and under which it cannot converge.
    endless: dict = field(default_factory=lambda: {"max_iter": 10**8})
    hasty: dict = field(default_factory=lambda: {"max_iter": 1})
    reconstruct: Callable = lambda model, X: model.inverse_transform(model.transform(X))

    def __call__(self, rank=4, **options):
        return self.kind(rank, **{"random_state": 0} | self.options | options)


SUBJECTS = [
    Subject("Hottopixx l1", Hottopixx, {"loss": "l1"}),
    Subject("Hottopixx l2", Hottopixx, {"loss": "l2"}),
]
