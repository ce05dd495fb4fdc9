"""The topic model."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Count, Limits, Nonnegative, check_integer, warn
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.estimator import ComponentModel, Names, RandomizedSolver
from hottopixx.base.labelled import labelled
from hottopixx.base.running import Watch, running, warn_unless_converged
from hottopixx.base.validation import known_names, validate
from hottopixx.io import TextMatrix, count_words

from . import _describing, _documents
from ._embeddings import embed
from ._engine import Fitter, blocks_of, check_counts, proportions_of
from ._fitting import Fitting
from ._seeds import Seeds
from ._weighing import needs_rows, topics_of, weigher

_MOST_SHOWN_SAMPLES = 0.15
"""pyLDAvis ranks by frequency, so it gets a commoner feature only if that is a top one."""
_TRUSTED_WEIGHT = 0.5
"""A feature with less of the mean count's say, such as "the", is a poorer description."""

Feature = Annotated[int, Limits(0)] | str


@declared
class TopicModel(ComponentModel, RandomizedSolver):
    """An anchor-based topic model for raw counts, such as those of words or genes.

    Each topic has an anchor, which is a feature that occurs in no other topic. The model needs no
    stop list and no term weighting. It removes the sampling noise from the features'
    co-occurrences, finds the anchors among the denoised features with Hottopixx, and fits all other
    features to them. That takes three passes over the data, whatever its size.

    The input may also be documents: strings, lists of tokens or a data frame of text.
    `hottopixx.io.count_words` then counts their words.

    Parameters
    ----------
    n_components : int or "auto", optional
        The number of topics. By default, it is 10, or the number of lists in `seeds`. "auto" takes
        the number at which fits to two halves of the samples agree best.
    seeds : list of lists of str or int, optional
        Words, genes or column indices that guide the topics. Topic k follows list k, and any
        further topics are unguided.
    anchors : sequence of int or str, optional
        One seed for each of the first topics. These seeds also name their topics.
    stop_words : list of str or "english", optional
        Words to remove from documents.
    phrases : bool, default True
        Whether pairs of words in documents, such as "prime minister", may describe the topics.
    embed : str, optional
        The name or the folder of a sentence-transformers model, which computes the documents'
        `embeddings`. `fit` downloads the model if necessary, but `transform` never does.
    refine : bool, default False
        Refine the topics by expectation-maximisation, which lowers the Kullback-Leibler divergence
        in one pass per iteration. An anchor then still names its topic, but may occur in others
        too.
    search : {"hottopixx", "spa"}, default "hottopixx"
        The method that finds the anchors among the denoised features.
    tol : float, default 1e-4
        The tolerance on the divergence's decrease in one iteration, which stops the refinement.
        With 0, all `max_iter` iterations run.
    max_iter : int, default 200
        The maximum number of iterations of the refinement.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    anchors_ : ndarray of int, shape (n_components,)
        The column of each topic's anchor. Seeded topics come first, and the others follow in
        decreasing order of size.
    components_ : ndarray, shape (n_components, n_features)
        Each topic's distribution over the features, for counts that are damped logarithmically.
        Each row sums to one.
    shares_ : ndarray, shape (n_components,)
        Each topic's mean proportion. On large data, it is estimated from a random subset.
    frequencies_ : ndarray, shape (n_features,)
        Each feature's fraction of all the raw counts.
    feature_weights_ : ndarray, shape (n_features,)
        Each feature's weight when proportions are inferred. It is 0 for phrases, and for function
        words that would otherwise form a topic.
    boilerplate_ : ndarray of int
        The columns of markup and template words, which are left out of the topics' descriptions.
        They are detected only if the features have names.
    ranks_tried_, stability_, coherence_ : ndarray
        With "auto", the numbers of topics that were tried, and two scores for each. Stability is
        the adjusted mutual information between the dominant topics under the two halves' models.
        Coherence is the mean NPMI of the top ten features.
    batch_names_ : ndarray, shape (n_batches,)
        The batches that were seen in `fit`.
    batch_scales_ : ndarray, shape (n_batches, n_features)
        The factors by which each batch's counts are multiplied.
    landmarks_ : ndarray, shape (n_landmarks, n_dimensions)
        The reference embeddings, with which each sample's embedding is compared.
    unit_ : float
        The value of a single count, which is 1 unless the data has been scaled.
    reads_text_ : bool
        True if this package counted the words, so that it can count new text in the same way.
    text_columns_ : ndarray of str
        The columns of the file or the data frame that held the text, if there were any.
    relative_error_ : float
        The relative Frobenius error of each sample's total count times its mixture of topics. On
        large data, it is estimated from a random subset. Sampling noise keeps it high.
    summary_ : Summary
        How the fit ended.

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

    n_components: Count | Literal["auto"] | None = None
    _: KW_ONLY
    seeds: Sequence[Sequence[Feature] | str] | None = None
    anchors: Sequence[Feature] | None = None
    stop_words: Literal["english"] | Sequence[str] | None = None
    phrases: bool = True
    embed: str | None = None
    refine: bool = False
    search: Literal["hottopixx", "spa"] = "hottopixx"
    tol: Nonnegative = 1e-4
    max_iter: Count = 200

    anchors_: NDArray[np.int64] = fitted()
    shares_: Dense = fitted()
    frequencies_: Dense = fitted()
    feature_weights_: Dense = fitted(np.zeros(0))
    boilerplate_: NDArray[np.int64] = fitted(np.zeros(0, np.int64))
    unit_: float = fitted()
    reads_text_: bool = fitted()
    word_rule_: str = fitted("letters")
    decodes_entities_: bool = fitted(False)
    known_share_: float = fitted(0.8)
    text_columns_: Names = fitted(np.zeros(0, object))
    ranks_tried_: NDArray[np.int64] = fitted()
    stability_: Dense = fitted()
    coherence_: Dense = fitted()
    batch_names_: Names = fitted()
    batch_scales_: Dense = fitted()
    type_centres_: Dense = fitted()
    type_profiles_: Dense = fitted()
    """With the centres, these are what a new batch is compared with."""
    landmarks_: Dense = fitted()
    landmark_topics_: Dense = fitted()
    """Its rows go on from those of `components_`, and then `frequencies_` and the weights."""

    @replaces_state
    def fit(self, X: Any, y: object = None, *, batch: Any = None, embeddings: Any = None) -> Self:
        """Learns the topics of a dense, sparse or streamed matrix of counts, or of documents.

        `batch` gives each sample's batch, and each batch's effect on each feature is then removed.
        `embeddings` gives a vector for each sample, and samples with similar vectors then tend to
        get similar topics.
        """
        options, watch = options_of(self), Watch(self, self.max_seconds)
        X = validate(self, self._counted(X), reset=True)
        stops = _documents.stop_list(options["stop_words"]) or ()
        if stops and (not isinstance(X, TextMatrix) or set(stops) & set(X.column_names or ())):
            raise ValueError("stop_words applies to documents, and X has been counted with them")
        self.reads_text_ = isinstance(X, TextMatrix)
        if self.reads_text_:
            self.word_rule_, self.known_share_ = X.reading["word_rule"], X.known_share
            self.decodes_entities_ = X.reading.get("entities", False)
            if column := X.reading.get("column"):
                self.text_columns_ = np.atleast_1d(np.array(column, object))
        options |= {"passive": self._phrases()[:, 0].tolist(), "unit": 0}
        fitter = Fitter(options, running(self, X), watch)
        fitting = Fitting(fitter, X, self._seeds(options), has_names=bool(known_names(self)))
        self._keep(fit := fitting.run(batch, self._embedded(X, embeddings)))
        warn_unless_converged(self, self.summary_)
        if 0 < fit["supported"] < self.n_components_ and self.summary_.converged:
            warn(
                f"the counts tell only {fit['supported']} topic(s) apart, so the others of the"
                f" {self.n_components_} are arbitrary; ask for fewer"
            )
        return self

    def fit_transform(
        self, X: Any, y: object = None, *, batch: Any = None, embeddings: Any = None
    ) -> Dense:
        """Fits X and returns its topic proportions. Documents are processed only once."""
        X = self._counted(X)
        known = {"batch": batch, "embeddings": self._embedded(X, embeddings)}
        return self.fit(X, **known).transform(X, **known)

    def transform(self, X: Any, *, batch: Any = None, embeddings: Any = None) -> Dense:
        """Returns each sample's topic proportions. Each row sums to one.

        In documents, only the words of the model's vocabulary are counted. A model that was fitted
        with `batch` or `embeddings` takes them here too, and a batch may be a new one.
        """
        check_is_fitted(self)
        X = self._counted_as_fitted(X)
        _documents.warn_of_unknown_words(X, self.known_share_)
        if not needs_rows(self, batch, embeddings):
            return super().transform(X)
        check_counts(X := validate(self, X, reset=False), self.n_threads)
        weigh = weigher(self, X, partial(blocks_of, X), batch, embeddings)
        return np.concatenate([weigh(*part) for part in blocks_of(X)])

    def transform_block(self, X: Any) -> Dense:
        return proportions_of(X, topics_of(self), self.n_threads)

    def top_features(self, n: int = 10) -> NDArray[np.int64]:
        """Returns the n columns that best describe each topic, as an array of n_components x n.

        These features are both frequent in the topic and specific to it. They are ranked by how far
        their weight in the topic exceeds their overall weight. That excess is divided by a power of
        the overall weight, so that a rare feature needs a smaller one.
        """
        check_is_fitted(self)
        count, phrases = check_integer("n", n, least=1), self._phrases()
        trust = self._trust()
        trust[phrases[:, 0]] = trust[phrases[:, 1:]].max(axis=1)
        return _describing.top_features(self.components_, self.shares_, count, trust, phrases)

    def to_pyldavis(self, X: Any, **context: Any) -> dict[str, Any]:
        """Returns the keyword arguments of ``pyLDAvis.prepare``, for counts or documents.

        Uninformative features, such as "the", are left out. pyLDAvis shows topic k as k + 1.
        `context` holds any `batch` and `embeddings` for `transform`.
        """
        check_is_fitted(self)
        X = self._counted_as_fitted(X)
        proportions = np.asarray(self.transform(X, **context), np.float64)
        counts = sp.vstack([sp.csr_array(b) for b, _ in blocks_of(validate(self, X, reset=False))])
        is_rare = (counts > 0).sum(axis=0) <= _MOST_SHOWN_SAMPLES * counts.shape[0]
        is_shown = (self.frequencies_ > 0) & (self._trust() == 1) & is_rare
        is_shown[self.anchors_] = is_shown[self.top_features()] = True
        counts = counts.tocsr()[:, is_shown]
        topics = self.components_[:, is_shown].astype(np.float64) + 1e-12  # It takes logarithms.
        return {
            "topic_term_dists": topics / topics.sum(axis=1, keepdims=True),
            "doc_topic_dists": proportions / proportions.sum(axis=1, keepdims=True),
            "doc_lengths": counts.sum(axis=1),
            "vocab": super().get_feature_names_out()[is_shown],
            "term_frequency": counts.sum(axis=0),
            "sort_topics": False,
        }

    def get_feature_names_out(self, input_features: Any = None) -> Names:
        """Returns the names of the anchors, which serve as the names of the topics."""
        return super().get_feature_names_out(input_features)[self.anchors_]

    def _counted(self, X: Any) -> Any:
        if (documents := _documents.documents_in(X)) is None:
            return X
        stops = _documents.stop_list(options_of(self)["stop_words"])
        counts = count_words(
            documents, stop_words=stops, phrases=self.phrases, n_threads=self.n_threads
        )
        counts.reading["column"] = labelled(X).axis(1).names
        return counts

    def _counted_as_fitted(self, X: Any) -> Any:
        if (documents := _documents.documents_in(X, list(self.text_columns_))) is None:
            return X
        if (words := known_names(self)) is None:
            raise ValueError("X holds strings, but the model's features have no names")
        as_fitted: dict[str, Any] = {}
        if self.reads_text_:
            as_fitted = {"rule": self.word_rule_, "entities": self.decodes_entities_}
        return count_words(documents, vocabulary=words, n_threads=self.n_threads, **as_fitted)

    def _phrases(self) -> NDArray[np.int64]:
        has_phrases = self.reads_text_ and self.word_rule_ == "words"
        return _describing.phrases_in((has_phrases and known_names(self)) or [])

    def _trust(self) -> Dense:
        """Per feature, from 0 to 1: how fit it is to describe a topic."""
        trust = np.ones(self.n_features_in_)
        if len(self.feature_weights_):
            trust = np.minimum(self.feature_weights_ / _TRUSTED_WEIGHT, 1)
        trust[self.boilerplate_] = 0
        return trust

    def _embedded(self, X: Any, given: Any) -> Any:
        model = options_of(self)["embed"]
        return embed(X, model) if given is None and model is not None else given

    def _seeds(self, options: dict[str, Any]) -> Seeds | None:
        if options["seeds"] and options["anchors"]:
            raise ValueError("give seeds or anchors, but not both; an anchor is a list of one seed")
        if not (given := options["seeds"] or options["anchors"]):
            return None
        if isinstance(rank := options["n_components"], int) and len(given) > rank:
            kind = "lists of seeds" if options["seeds"] else "anchors"
            raise ValueError(f"there are {len(given)} {kind}, but n_components is {rank}")
        rule = self.word_rule_ if self.reads_text_ else None
        vocabulary = _documents.Vocabulary(known_names(self), self.n_features_in_, rule)
        return vocabulary.seeds(given) if options["seeds"] else vocabulary.anchors(given)
