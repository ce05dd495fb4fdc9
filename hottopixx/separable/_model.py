"""What all estimators of separable factorizations share, once the anchors are known."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.utils import assert_all_finite

from .._runtime.options import Limits
from ..base.alignment import aligned
from ..base.declaration import declared, fitted, options_of
from ..base.estimator import ComponentModel, Names, RandomizedSolver
from ..base.labelled import Axis
from ..base.running import Summary, running, warn_unless_converged
from ..base.validation import known_names, on_blocks, validate
from ._doubts import warn_if_uninformative

DEFAULT_RANK = 10


@dataclass(frozen=True)
class SeparableSummary(Summary):
    """The summary of a separable factorization."""

    loss: str
    """The loss with which the components were fitted."""


def rank_option(n_components: int | None, n_features: int) -> int:
    return n_components or min(DEFAULT_RANK, n_features)


@declared
class ColumnModel(ComponentModel):
    """A model whose samples' weights are some of their own columns, the anchors."""

    anchors_: NDArray[np.int64] = fitted()

    _keeps_sparsity: ClassVar[bool] = True

    @property
    def _kept(self) -> NDArray[np.int64]:
        """The anchors in the order of `transform`'s columns and of the components."""
        return self.anchors_

    def transform(self, X: Any) -> Any:
        """Returns the anchor columns, in the order of `components_`. They are sparse if X is."""
        W = super().transform(X)
        # A data frame cannot hold a sparse matrix, and these few columns are small when dense.
        return W.toarray() if sp.issparse(W) and self._outputs_frames() else W

    def transform_block(self, X: Any) -> Any:
        assert_all_finite(X, input_name="X")
        return X[:, self._kept]

    def get_feature_names_out(self, input_features: Any = None) -> Names:
        """Returns the names of the anchors, in the order of `components_`."""
        return super().get_feature_names_out(input_features)[self._kept]

    def _outputs_frames(self) -> bool:
        """scikit-learn has no public way to read `set_output`, so this tries it on one row."""
        nameless = copy(self)
        nameless.__dict__.pop("feature_names_in_", None)
        return not isinstance(nameless.transform(np.zeros((1, self.n_features_in_))), np.ndarray)


@declared
class SeparableModel(ColumnModel):
    """A model of the form ``X ≈ X[:, anchors_] @ components_``."""

    diagonal_: NDArray[np.float64] = fitted()
    objective_: float = fitted()
    rank_errors_: NDArray[np.float64] = fitted()
    summary_: SeparableSummary = fitted()

    def _keep(self, fit: dict[str, Any]) -> None:
        indicator = np.bincount(fit["anchors"], minlength=self.n_features_in_)
        super()._keep({"diagonal": indicator.astype(np.float64)} | fit)


@declared
class AnchorSearch(SeparableModel, RandomizedSolver):
    """What Hottopixx and SPA share: the engine finds the anchors, in data of any size."""

    anchor_mask: Any = None
    min_nonzeros: Annotated[int, Limits(0)] = 0

    def _search(self, solver: Callable[..., dict[str, Any]], X: Any) -> Self:
        options = options_of(self)
        X = validate(self, X, reset=True)
        features = X.shape[1]
        mask = np.empty(0, bool)
        if self.anchor_mask is not None:
            mask = np.asarray(aligned(self.anchor_mask, [Axis(known_names(self))], "anchor_mask"))
        if self.anchor_mask is not None and (mask.dtype != bool or mask.shape != (features,)):
            raise ValueError(
                f"anchor_mask has type {mask.dtype} and shape {mask.shape}, but must have one bool"
                f" for each of the {features} features"
            )
        options["anchor_mask"] = mask.tolist()
        options["n_components"] = rank_option(options["n_components"], features)
        fit = on_blocks(solver, X, options, running(self, X))
        self._keep(fit)
        warn_unless_converged(self, self.summary_)
        warn_if_uninformative(fit, X)
        return self
