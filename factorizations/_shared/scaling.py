"""Log and TF-IDF scaling of counts, for streamed matrices too."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import StreamedMatrix, Threads, core, engine_run, thread_count
from hottopixx.base.abilities import Dense, Streams
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.estimator import Transformer
from hottopixx.base.validation import on_blocks, source_of, validate


@declared
class Scaling(Transformer, Streams):
    """Rescales counts, so that large values and common features do not dominate a fit.

    A streamed matrix stays streamed, because each block is scaled as it is read.

    Parameters
    ----------
    log : bool, default False
        Replace each value x with log(1 + x).
    tfidf : bool, default False
        Multiply each feature by its inverse document frequency, and scale each sample to unit
        length, as scikit-learn's `TfidfTransformer` does. This comes after any logarithm.
    n_threads : int, optional
        The number of threads. By default, it is ``OMP_NUM_THREADS``, or else the number of cores.

    Attributes
    ----------
    idf_ : ndarray, shape (n_features,)
        The inverse document frequencies, 1 + log((1 + n_samples) / (1 + nonzeros)). They are set
        only with `tfidf`.
    """

    log: bool = False
    tfidf: bool = False
    _: KW_ONLY
    n_threads: Threads = None

    idf_: Dense = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("sparse", "positive_only")

    @replaces_state
    def fit(self, X: Any, y: object = None) -> Self:
        """Learns the inverse document frequencies of X, if `tfidf` is set."""
        options_of(self)
        X = validate(self, X, reset=True)
        if self.tfidf:
            self.idf_ = 1 + np.log((1 + X.shape[0]) / (1 + self._count_nonzeros(X)))
        elif not isinstance(X, StreamedMatrix):
            self._count_nonzeros(X)
        return self

    def transform(self, X: Any) -> Any:
        """Returns X after scaling."""
        check_is_fitted(self)
        X = validate(self, X, reset=False)
        if isinstance(X, StreamedMatrix):
            return self._scaled(X)  # Whatever reads it checks its values.
        self._count_nonzeros(X)
        return self.transform_block(X)

    def transform_block(self, X: Any) -> Any:
        blocks = StreamedMatrix(source_of(X, thread_count(self.n_threads)), not sp.issparse(X))
        scaled = self._scaled(blocks).in_memory()
        return type(X)(scaled) if sp.issparse(X) else scaled

    def _scaled(self, X: StreamedMatrix) -> StreamedMatrix:
        return X.scaled(self.log, self.idf_ if self.tfidf else [], self.tfidf)

    def _count_nonzeros(self, X: Any) -> Any:
        """It also refuses negative and non-finite entries."""
        return on_blocks(core.count_nonzeros, X, engine_run(self.n_threads))
