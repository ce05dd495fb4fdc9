"""The topic model."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import (
    FLOATS,
    Callback,
    Summary,
    check_choice,
    check_flag,
    check_integer,
    check_real,
    core,
    engine_run,
    known_names,
    nonnegative_tags,
    running,
    source_of,
    transformed,
    validate,
    warn_unless_converged,
)
from hottopixx.io import TextMatrix, count_words

from .._shared.arrays import Dense, highest
from .._shared.doubts import UnreliableFitWarning

DEFAULT_RANK = 10
# With 0.5 the features are ranked by Pearson residuals. More lists rarer ones and fewer stop words.
_RARITY_POWER = 0.6
# It is just under one, so that a topic with nothing particular lists its frequent features.
_USUAL_SHARE = 0.99


class TopicModel(TransformerMixin, BaseEstimator):
    """Topics of raw counts, such as of words or genes, each with an anchor that marks it alone.

    It needs no stop list and no weighting. It removes the sampling noise from the features'
    co-occurrences, finds the anchors among the denoised features with Hottopixx, and fits all
    other features to them. That takes three passes over the data, however large. A list of strings
    is taken as documents, whose words are counted by `hottopixx.io.count_words`.

    Parameters
    ----------
    n_components : int, optional
        The number of topics. By default 10.
    anchors : sequence of int or str, optional
        Features, by column or by name, that anchor the first topics. The other anchors are found.
    refine : bool, default False
        Go on to lower the Kullback-Leibler divergence, in a pass per iteration. The anchors then
        name their topics, and may occur in others too.
    search : {"hottopixx", "spa"}, default "hottopixx"
        What finds the anchors among the denoised features.
    tol : float, default 1e-4
        The refinement ends when an iteration gains less. 0 runs all `max_iter` iterations.
    max_iter : int, default 200
        Of the refinement.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    anchors_ : array of n_components
        Column indices. Those that were given come first, and then that of the largest topic.
    components_ : array of n_components x features
        Each topic's distribution of damped counts. Rows sum to one.
    shares_ : array of n_components
        Each topic's share of the damped counts.
    frequencies_ : array of features
        Each feature's share of the raw counts.
    unit_ : float
        The value of a single count, which is one unless the data has been scaled.
    reads_text_ : bool
        The features are words that this package counted, so that new text is counted alike.
    relative_error_ : float
        That of each sample's total times its mixture of topics, in the Frobenius norm. On large
        data it is measured on a draw of the samples. The noise in counts keeps it high.
    summary_ : Summary

    References
    ----------
    S. Arora et al., "A practical algorithm for topic modeling with provable guarantees", 2013.
    Z. T. Ke and M. Wang, "Using SVD for topic modeling", arXiv:1704.07016.

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import TopicModel
    >>> rng = np.random.default_rng(0)
    >>> topics = np.array([[0.3, 0, 0.5, 0.2], [0, 0.4, 0.2, 0.4]])
    >>> counts = rng.multinomial(50, rng.dirichlet([0.3, 0.3], 2000) @ topics)
    >>> sorted(TopicModel(2).fit(counts).anchors_.tolist())
    [0, 1]
    """

    _summary_type = Summary

    def __init__(
        self,
        n_components: int | None = None,
        *,
        anchors: Sequence[int | str] | None = None,
        refine: bool = False,
        search: str = "hottopixx",
        tol: float = 1e-4,
        max_iter: int = 200,
        max_seconds: float | None = None,
        random_state: Any = None,
        n_threads: int | None = None,
        callback: Callback | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.anchors = anchors
        self.refine = refine
        self.search = search
        self.tol = tol
        self.max_iter = max_iter
        self.max_seconds = max_seconds
        self.random_state = random_state
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose

    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the topics of X: a dense, sparse or streamed matrix of counts, or documents."""
        return self._fit(self._counted(X))

    def _fit(self, X: Any, names: list[str] | None = None) -> Self:
        X = validate(self, X, reset=True)
        if names is not None:
            self.column_names_ = np.array(names, dtype=object)
        options = self._engine_options()
        with running(self, X) as run:
            fit = core.topics(source_of(X, run["threads"]), options, run)
        self.anchors_: NDArray[np.int64] = fit["anchors"]
        self.components_: Dense = fit["components"]
        self.shares_: Dense = fit["shares"]
        self.frequencies_: Dense = fit["frequencies"]
        self.unit_: float = fit["unit"]
        self.relative_error_: float = fit["relative_error"]
        self.reads_text_ = isinstance(X, TextMatrix)
        self.n_components_ = len(self.anchors_)
        self.summary_ = Summary.from_fields(fit["summary"])
        self.n_iter_ = self.summary_.iterations
        warn_unless_converged(self, self.summary_)
        if 0 < fit["supported"] < self.n_components_ and self.summary_.converged:
            warnings.warn(
                f"the counts tell only {fit['supported']} topic(s) apart, so the others of the"
                f" {self.n_components_} are arbitrary; ask for fewer",
                UnreliableFitWarning,
                stacklevel=3,
            )
        return self

    def fit_transform(self, X: Any, y: object = None) -> Dense:
        """The same as `fit` and then `transform`, but documents are counted once."""
        X = self._counted(X)
        return self.fit(X).transform(X)

    def transform(self, X: Any) -> Dense:
        """Each sample's proportions of the topics, from all its features. Rows sum to one.

        Of documents, the words that the model knows are counted.
        """
        check_is_fitted(self)
        if _are_documents(X):
            if (words := known_names(self)) is None:
                raise ValueError("X holds strings, but the model's features have no names")
            X = count_words(X, vocabulary=words, n_threads=self.n_threads)
        return transformed(self, X)

    def _counted(self, X: Any) -> Any:
        return count_words(X, n_threads=self.n_threads) if _are_documents(X) else X

    def _transform_block(self, X: Any) -> Dense:
        with engine_run(self.n_threads) as run:
            topics = np.asarray(self.components_, X.dtype)
            source = source_of(X, run["threads"])
            return core.transform_topics(source, topics, self.frequencies_, self.unit_, run)

    def inverse_transform(self, W: Any) -> Dense:
        """Each sample's distribution of features, ``W @ components_``, given its proportions."""
        check_is_fitted(self)
        return check_array(W, accept_sparse="csr", dtype=FLOATS) @ self.components_

    def top_features(self, n: int = 10) -> NDArray[np.int64]:
        """The columns that describe each topic best, as an array of n_components x n.

        They are both frequent in the topic and particular to it: they are ranked by how far their
        weight in it exceeds that in all topics, in units that are smaller for rare features.
        """
        check_is_fitted(self)
        count = check_integer("n", n, least=1)
        overall = np.maximum(self.shares_ @ self.components_, np.finfo(float).tiny)
        usual, units = _USUAL_SHARE * overall, overall**_RARITY_POWER
        scores = (np.where(h > 0, (h - usual) / units, -np.inf) for h in self.components_)
        return np.array([highest(score, count) for score in scores])

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The anchors' names, which name the topics."""
        check_is_fitted(self)
        names = known_names(self) if input_features is None else input_features
        return OneToOneFeatureMixin.get_feature_names_out(self, names)[self.anchors_]

    def _engine_options(self) -> dict[str, Any]:
        anchors = self._given_anchors()
        rank = self.n_components
        if rank is None:
            rank = max(min(DEFAULT_RANK, self.n_features_in_), len(anchors))
        return {
            "n_components": check_integer("n_components", rank, least=1),
            "anchors": anchors,
            "search": check_choice("search", self.search, ("hottopixx", "spa")),
            "refine": check_flag("refine", self.refine),
            "tol": check_real("tol", self.tol),
            "max_iter": check_integer("max_iter", self.max_iter, least=1),
        }

    def _given_anchors(self) -> list[int]:
        if self.anchors is None:
            return []
        if isinstance(self.anchors, str) or not np.iterable(self.anchors):
            raise ValueError(f"anchors is {self.anchors!r}, but must be a list of features")
        names = known_names(self) or []
        for anchor in self.anchors:
            if isinstance(anchor, str) and anchor not in names:
                cause = "no feature has that name" if names else "the features have no names"
                raise ValueError(f"an anchor is {str(anchor)!r}, but {cause}")
        return [
            names.index(anchor) if isinstance(anchor, str) else check_integer("an anchor", anchor)
            for anchor in self.anchors
        ]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        return nonnegative_tags(super().__sklearn_tags__())


def _are_documents(X: Any) -> bool:
    if isinstance(X, str):
        raise ValueError("X is one string, but must be several; hottopixx.io.open_text reads files")
    if isinstance(X, Iterator):
        return True
    is_flat = isinstance(X, list | tuple) or (hasattr(X, "tolist") and X.ndim == 1)
    return is_flat and any(isinstance(item, str) for item in X)
