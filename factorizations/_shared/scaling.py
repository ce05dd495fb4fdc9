"""Log and TF-IDF scaling of counts, for streamed matrices too."""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import (
    StreamedMatrix,
    check_flag,
    core,
    engine_run,
    nonnegative_tags,
    source_of,
    thread_count,
    validate,
)


class Scaling(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Keeps the largest counts and the commonest features from dominating a fit.

    A streamed matrix stays streamed: each block is scaled as it is read.

    Parameters
    ----------
    log : bool, default False
        Replace each x with log(1 + x).
    tfidf : bool, default False
        Then multiply each feature by its inverse document frequency, and scale each sample to unit
        length, as scikit-learn's `TfidfTransformer` does.
    n_threads : int, optional

    Attributes
    ----------
    idf_ : ndarray, shape (n_features,)
        1 + log((1 + n_samples) / (1 + nonzeros)), with `tfidf` only.
    """

    def __init__(
        self, log: bool = False, tfidf: bool = False, *, n_threads: int | None = None
    ) -> None:
        self.log = log
        self.tfidf = tfidf
        self.n_threads = n_threads

    def fit(self, X: Any, y: object = None) -> Self:
        check_flag("log", self.log)
        X = validate(self, X, reset=True)
        if check_flag("tfidf", self.tfidf):
            self.idf_ = 1 + np.log((1 + X.shape[0]) / (1 + self._count_nonzeros(X)))
        elif not isinstance(X, StreamedMatrix):
            self._count_nonzeros(X)
        return self

    def transform(self, X: Any) -> Any:
        check_is_fitted(self)
        X = validate(self, X, reset=False)
        if isinstance(X, StreamedMatrix):
            return self._scaled(X)  # Whatever reads it checks its values.
        self._count_nonzeros(X)
        return self._transform_block(X)

    def _transform_block(self, X: Any) -> Any:
        blocks = StreamedMatrix(source_of(X, thread_count(self.n_threads)), not sp.issparse(X))
        scaled = self._scaled(blocks).in_memory()
        return type(X)(scaled) if sp.issparse(X) else scaled

    def _scaled(self, X: StreamedMatrix) -> StreamedMatrix:
        return X.scaled(self.log, self.idf_ if self.tfidf else [], self.tfidf)

    def _count_nonzeros(self, X: Any) -> Any:
        """It also refuses negative and non-finite entries."""
        with engine_run(self.n_threads) as run:
            return core.count_nonzeros(source_of(X, run["threads"]), run)

    def __sklearn_tags__(self) -> Any:
        return nonnegative_tags(super().__sklearn_tags__())
