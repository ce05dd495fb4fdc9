"""What all estimators of separable factorizations share, once the anchors are known."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import assert_all_finite, check_array
from sklearn.utils.validation import check_is_fitted

from .._runtime.options import check_choice, check_integer
from ..base._running import Summary
from ..base._validation import FLOATS, known_names, nonnegative_tags, transformed

DEFAULT_RANK = 10


@dataclass(frozen=True)
class SeparableSummary(Summary):
    loss: str
    """The one that the components were fitted by."""


def rank_option(n_components: Any, n_features: int) -> int:
    if n_components is None:
        return min(DEFAULT_RANK, n_features)
    return check_integer("n_components", n_components, least=1)


def anchor_options(estimator: Any, n_features: int) -> dict[str, Any]:
    """The checked options that Hottopixx and SPA have in common."""
    is_masked = estimator.anchor_mask is not None
    mask = np.asarray(estimator.anchor_mask) if is_masked else np.empty(0, bool)
    if is_masked and (mask.dtype != bool or mask.shape != (n_features,)):
        raise ValueError(
            f"anchor_mask has type {mask.dtype} and shape {mask.shape}, but must have one bool"
            f" for each of the {n_features} features"
        )
    return {
        "n_components": rank_option(estimator.n_components, n_features),
        "loss": check_choice("loss", estimator.loss, ("auto", "l1", "l2")),
        "weights": check_choice("weights", estimator.weights, ("mass", "uniform")),
        "anchor_mask": mask.tolist(),
        "min_nonzeros": check_integer("min_nonzeros", estimator.min_nonzeros),
    }


class SeparableModel(TransformerMixin, BaseEstimator):
    """A model of the form ``X ≈ X[:, anchors_] @ components_``."""

    anchors_: NDArray[np.int64]
    components_: NDArray[np.floating[Any]]
    n_components_: int
    relative_error_: float
    objective_: float
    rank_errors_: NDArray[np.float64]
    diagonal_: NDArray[np.float64]
    n_iter_: int
    summary_: Any

    _summary_type: type[Summary] = SeparableSummary

    def _keep(self, fit: dict[str, Any]) -> None:
        for name in ("anchors", "components", "relative_error", "objective", "rank_errors"):
            setattr(self, f"{name}_", fit[name])
        self.n_components_ = len(self.anchors_)
        indicator = np.bincount(self.anchors_, minlength=self.n_features_in_).astype(np.float64)
        self.diagonal_ = fit.get("diagonal", indicator)
        self.summary_ = self._summary_type.from_fields(fit["summary"])
        self.n_iter_ = self.summary_.iterations

    def transform(self, X: Any) -> Any:
        """The anchors' columns, ``X[:, anchors_]``. They are sparse if X is."""
        W = transformed(self, X)
        # A data frame cannot hold a sparse matrix, and these few columns are small when dense.
        return W.toarray() if sp.issparse(W) and self._outputs_frames() else W

    def _transform_block(self, X: Any) -> Any:
        assert_all_finite(X, input_name="X")
        return X[:, self.anchors_]

    def inverse_transform(self, W: Any) -> NDArray[np.floating[Any]]:
        """The approximation ``W @ components_``, which is dense."""
        check_is_fitted(self)
        W = check_array(W, accept_sparse="csr", dtype=FLOATS, input_name="W")
        if W.shape[1] != self.n_components_:
            raise ValueError(
                f"W has {W.shape[1]} columns, but the model has {self.n_components_} components"
            )
        return W @ self.components_

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The anchors' names, in the order of `anchors_`."""
        check_is_fitted(self)
        names = known_names(self) if input_features is None else input_features
        return OneToOneFeatureMixin.get_feature_names_out(self, names)[self.anchors_]

    def _outputs_frames(self) -> bool:
        """scikit-learn has no public way to read `set_output`, so this tries it on one row."""
        nameless = copy(self)
        nameless.__dict__.pop("feature_names_in_", None)
        return not isinstance(nameless.transform(np.zeros((1, self.n_features_in_))), np.ndarray)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "anchors_")

    def __sklearn_tags__(self) -> Any:
        return nonnegative_tags(super().__sklearn_tags__())
