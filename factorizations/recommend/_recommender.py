"""Recommending from clicks, plays and purchases."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import (
    Auto,
    Nonnegative,
    Share,
    StreamedMatrix,
    check_integer,
    core,
    engine_run,
    view_of,
    warn,
)
from hottopixx.base.abilities import Dense
from hottopixx.base.alignment import aligned, match, taken
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.estimator import Names, RandomizedSolver
from hottopixx.base.frames import as_ids
from hottopixx.base.labelled import Axis
from hottopixx.base.running import Summary, budget_for, running, warn_unless_converged
from hottopixx.base.validation import known_names, on_blocks, validate

from .._shared.arrays import checked_indices
from .._shared.dates import ticks_of
from ._logs import as_log

_MOST_KEPT_EVENTS = 1 << 25
"""Of a streamed log. A model with more would be mostly a copy of its input."""
_KEPT_BYTES_EACH = 32
"""While the events are gathered."""
_CLEAR_GAIN = 2
"""In standard errors."""


@dataclass(frozen=True)
class RecommenderSummary(Summary):
    """The summary of a recommender's fit, with its scores on held-out events."""

    solver: str
    """The solver that was used."""
    events: int
    """The number of pairs of a user and an item with a positive count."""
    negative_entries: int
    """The number of negative counts, which were left out."""
    held_out_users: int
    """The number of users with held-out events. It is 0 if too few users had two items, and the
    scores are then None."""
    held_out_ndcg: float | None
    """The mean NDCG of the top ten on the held-out events."""
    held_out_recall: float | None
    """The mean share of a user's held-out events that are in the top ten."""
    popularity_ndcg: float | None
    """The NDCG of a list of the most popular items."""
    popularity_recall: float | None
    """The recall of a list of the most popular items."""
    gain_error: float | None
    """The standard error of the difference between the two NDCGs."""
    held_out_latest: bool
    """Whether the latest events were held out, and not random ones."""


class Lists(NamedTuple):
    """Each has a row per user. -1 stands where there is nothing more to list."""

    items: NDArray[np.int64]
    scores: Dense
    reasons: NDArray[np.int64]
    """Users x items x reasons."""
    without_history: int


@declared
class Recommender(RandomizedSolver):
    """Recommends items from implicit feedback, such as a log of clicks, plays or purchases.

    The model is Steck's EASE: ``X ≈ X @ weights_``, with a zero diagonal and a ridge penalty. A
    user's scores depend only on that user's history, so new users need no refit.

    Parameters
    ----------
    ridge : float or "auto", default "auto"
        The l2 penalty. "auto" chooses both it and `relative_ridge` by the NDCG on held-out events.
    relative_ridge : float, default 0
        Each item's penalty is raised by this times the item's number of users. It can be given only
        if `ridge` is a number.
    count_power : float or "auto", default "auto"
        The power to which counts are raised. 0 treats the data as binary, and 1 keeps the counts.
        "auto" chooses among 0, 0.25, 0.5 and 1.
    solver : {"auto", "exact", "sparse"}, default "auto"
        "exact" inverts the items' Gram matrix, and "sparse" regresses each item on its nearest
        neighbours. "auto" is "exact" for up to 8,000 items, if memory allows.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`. A stop ends the search for hyperparameters, but the final fit still
        runs.

    Attributes
    ----------
    weights_ : sparse array, shape (n_items, n_items)
        Row i holds what item i in a history adds to each other item's score. Small weights are
        dropped.
    popularity_ : ndarray, shape (n_items,)
        The number of users of each item.
    ridge_, relative_ridge_, count_power_ : float
        The hyperparameters that were used.
    history_ : sparse array, shape (n_users, n_items)
        The training log. A streamed log is kept only if it has at most 33 million events.
    row_names_, column_names_ : ndarray of str
        The ids of the users and of the items. They are absent if the ids are just 0, 1, 2 and so
        on.
    summary_ : RecommenderSummary
        How the fit ended, and its scores on held-out events.

    References
    ----------
    H. Steck, "Embarrassingly shallow autoencoders for sparse data" (2019).

    Examples
    --------
    >>> from factorizations import Recommender
    >>> baskets = [["tea", "milk"], ["beer", "crisps"], ["tea", "milk", "sugar"]] * 20
    >>> table = Recommender(random_state=0).fit(baskets).recommend_table([["beer"]], 1)
    >>> table["item"].tolist(), table["because"].tolist()
    (['crisps'], [['beer']])
    """

    _: KW_ONLY
    ridge: Nonnegative | Auto = "auto"
    relative_ridge: Nonnegative = 0
    count_power: Share | Auto = "auto"
    solver: Literal["auto", "exact", "sparse"] = "auto"

    weights_: Any = fitted()
    popularity_: Dense = fitted()
    residuals_: Dense = fitted()
    """What the regression for each item leaves of its column's squared norm."""
    ridge_: float = fitted()
    relative_ridge_: float = fitted()
    count_power_: float = fitted()
    count_unit_: float = fitted()
    history_: Any = fitted()
    row_names_: Names = fitted()
    summary_: RecommenderSummary = fitted()

    _takes_any_order: ClassVar[bool] = True
    _takes_equal_values: ClassVar[bool] = True

    @replaces_state
    def fit(self, X: Any, y: object = None, *, times: Any = None) -> Self:
        """Fits a log of events. Repeated events are added up.

        X may be a dense, sparse or streamed matrix of users x items. It may also be a data frame or
        a list of tuples, with a user, an item, and optionally a count and a time. A list or a dict
        of baskets works too. With a matrix, `times` may be a sparse matrix with the time of each
        user's first event for each item.
        """
        options = options_of(self)
        if options["ridge"] is None and options["relative_ridge"]:
            raise ValueError(
                f"relative_ridge is {self.relative_ridge}, but ridge is 'auto', which chooses both"
            )
        log, own_times = as_log(X)
        times = own_times if times is None else aligned(times, log.axes, "times")
        X = validate(self, log, reset=True)
        fit = on_blocks(core.recommender, X, _view_of_times(times), options, running(self, X))
        if not fit["summary"]["events"]:
            warn("the log has no event, so there is nothing to recommend from")
        fit["summary"]["held_out_latest"] = times is not None
        self._keep(fit | {"weights": sp.csr_array(fit["weights"], (X.shape[1],) * 2)})
        self._keep_history(X)
        warn_unless_converged(self, self.summary_)
        self._warn_of_doubts()
        return self

    def recommend(
        self, rows: Any, n: int = 10, *, allowed: Any = None, barred: Any = None
    ) -> NDArray[np.int64]:
        """Returns the column indices of each user's n best new items, best first.

        `rows` holds positions or names of training users, or the histories of new users in any form
        that `fit` takes. `allowed` and `barred` list items by position or by name. Items with a
        positive score come first, and popular items follow. If no item is left, the list is padded
        with -1.
        """
        histories, _, shape = self._histories(rows)
        return self._listed(histories, n, 0, allowed, barred).items.reshape(*shape, n)

    def recommend_table(
        self, rows: Any, n: int = 10, *, allowed: Any = None, barred: Any = None, reasons: int = 3
    ) -> dict[str, Any]:
        """Returns the recommendations by name, as columns for a data frame.

        The columns are user, rank, item, score and because. "because" lists up to `reasons` items
        of the history that add most to the score. An item that is recommended only for its
        popularity has no reasons, and a score of 0.
        """
        histories, users, _ = self._histories(rows)
        lists = self._listed(histories, n, check_integer("reasons", reasons), allowed, barred)
        return table_of(lists, users, self.item_names())

    def similar_items(self, items: Any, n: int = 10) -> NDArray[np.int64]:
        """Returns the column indices of the n items that are most related to each given item.

        Items are given by position or by name. They are ranked by partial correlation, which does
        not favour popular items. A short list is padded with -1.
        """
        check_is_fitted(self)
        places = self._places_of(items, "items")
        ones = np.ones(places.size), places.ravel(), np.arange(places.size + 1)
        weights = self.weights_.copy()
        weights.data /= np.sqrt(self.residuals_[weights.indices]).astype(np.float32)
        alone = sp.csr_array(ones, (places.size, self.n_features_in_))
        lists = list_items(self, alone, n, 0, [], weights)
        return np.where(lists.scores > 0, lists.items, -1).reshape(*places.shape, n)

    def item_names(self) -> Names:
        """Returns the id of the item in each column."""
        check_is_fitted(self)
        return np.array(known_names(self) or list(map(str, range(self.n_features_in_))), object)

    def _keep_history(self, X: Any) -> None:
        if isinstance(X, StreamedMatrix):
            room = (budget_for(X) or core.available_memory()) // _KEPT_BYTES_EACH
            if self.summary_.events > min(_MOST_KEPT_EVENTS, room):
                return
            X = sp.vstack(list(X.mapped(sp.csr_array)), "csr")
        self.history_ = sp.csr_array(X, copy=True)

    def _warn_of_doubts(self) -> None:
        summary = self.summary_
        # The first name may be a heading that was taken for an event.
        if ticks_of(names := (known_names(self) or [])[1:100]) is not None:
            warn(f"the items are dates, such as {names[0]!r}, so the log may lack its item column")
        if summary.negative_entries:
            warn(f"{summary.negative_entries:,} counts are negative, and were left out")
        ours, popular, error = summary.held_out_ndcg, summary.popularity_ndcg, summary.gain_error
        if ours is None or popular is None or error is None:
            if summary.events and summary.converged:
                warn("too few users have two items to hold any out, so the lists are untested")
        elif ours <= popular + _CLEAR_GAIN * error:
            warn(
                f"on held-out events, the NDCG is {ours:.3g}, which does not clearly beat the"
                f" {popular:.3g} of the most popular items. The log may be too thin to show tastes."
            )

    def _histories(self, rows: Any) -> tuple[Any, Any, tuple[int, ...]]:
        """A matrix with the model's columns, its users' names, and the shape that they came in."""
        check_is_fitted(self)
        if _are_ids(rows):
            if not hasattr(self, "history_"):
                raise ValueError("the log was too large to keep in the model; pass the histories")
            names = getattr(self, "row_names_", np.arange(self.history_.shape[0]))
            places = _places(rows, names, "rows")
            known = sp.diags_array((places.ravel() >= 0).astype(self.history_.dtype))
            users = np.where(places < 0, np.asarray(rows, object), names[places]).ravel()
            return sp.csr_array(known @ self.history_[places.ravel()]), users, places.shape
        log, _ = as_log(rows, self.n_features_in_)
        is_by_name = (
            log.values is not rows
            and not isinstance(log.values, StreamedMatrix)
            and log.axis(1).labels
        )
        if is_by_name or (sp.issparse(log.values) and log.axis(1).index == []):
            X = taken(log.values, known_items(self, log.axis(1)), 1)
        else:
            X = validate(self, log, reset=False)
        return X, np.array(log.axis(0).labels or range(X.shape[0]), object), X.shape[:1]

    def _places_of(self, items: Any, name: str) -> Any:
        places = _places(items, self.item_names(), name)
        if (places < 0).any():
            raise ValueError(
                f"{name} has {np.asarray(items, object)[places < 0][0]!r}, which the log lacks"
            )
        return places

    def _listed(self, X: Any, n: int, reasons: int, allowed: Any, barred: Any) -> Lists:
        mask = allowed_mask(self, allowed, barred)
        blocks = X.blocks() if isinstance(X, StreamedMatrix) else [X]
        *arrays, empty = zip(*(list_items(self, b, n, reasons, mask) for b in blocks), strict=True)
        warn_of_no_history(sum(empty))
        items, scores, causes = map(np.concatenate, arrays)
        return Lists(items, scores, causes, sum(empty))


def list_items(
    model: Recommender, X: Any, n: int, reasons: int, mask: Any, weights: Any = None
) -> Lists:
    """For a float array or CSR matrix that has the model's columns."""
    parts = {
        name: getattr(model, f"{name}_") for name in ("popularity", "count_power", "count_unit")
    }
    parts["weights"] = view_of(model.weights_ if weights is None else weights)
    n, run = check_integer("n", n, least=1), engine_run(model.n_threads)
    items, scores, causes = on_blocks(core.recommend, X, parts, n, reasons, mask, run)
    empty = np.count_nonzero(np.ravel((X > 0).sum(axis=1)) == 0)
    return Lists(items, scores, causes.reshape(len(items), n, reasons), int(empty))


def table_of(lists: Lists, users: Any, names: Names) -> dict[str, Any]:
    """`names` are those of the items."""
    rows, ranks = np.nonzero(lists.items >= 0)
    causes = lists.reasons[rows, ranks]
    cells, counts = names[causes].tolist(), (causes >= 0).sum(axis=1).tolist()
    because = (row[:count] for row, count in zip(cells, counts, strict=True))
    return {
        "user": users[rows],
        "rank": ranks + 1,
        "item": names[lists.items[rows, ranks]],
        "score": lists.scores[rows, ranks],
        "because": np.fromiter(because, object, len(rows)),
    }


def allowed_mask(model: Recommender, allowed: Any, barred: Any) -> list[bool]:
    """It is empty if all items are allowed. Names that the log lacks give a warning."""
    if allowed is None and barred is None:
        return []
    mask = np.full(model.n_features_in_, allowed is None)
    for name, items in {"allowed": allowed, "barred": barred}.items():
        if items is None:
            continue
        items = sorted(items) if isinstance(items, set | frozenset) else items
        places = np.ravel(_places(items, model.item_names(), name))
        mask[places[places >= 0]] = name == "allowed"
        if len(unknown := np.ravel(np.asarray(items, object))[places < 0]):
            warn(f"{len(unknown):,} of the {name} items are not in the log, such as {unknown[0]!r}")
    return mask.tolist()


def known_items(model: Recommender, given: Axis) -> Any:
    """Where each of the model's items is among those of new histories, or -1."""
    places = match(Axis(model.item_names()), given)
    if extra := len(given.labels or ()) - np.count_nonzero(places >= 0):
        warn(f"{extra:,} of the histories' items are new to the model, and were left out")
    return places


def warn_of_no_history(users: int) -> None:
    if users:
        warn(f"{users:,} user(s) have no history among the known items, and get the most popular")


def _are_ids(rows: Any) -> bool:
    """One id, or a flat list of them."""
    if isinstance(rows, list | tuple | range):
        return all(map(np.isscalar, rows))
    is_flat = len(getattr(rows, "shape", (0, 0))) <= 1 and not sp.issparse(rows)
    return np.isscalar(rows) or (is_flat and all(map(np.isscalar, np.ravel(rows)[:1])))


def _places(ids: Any, names: Any, argument: str) -> Any:
    """Integers are positions. Text is matched to the names, and gives -1 if it is none of them."""
    ids = np.asarray(ids)
    ids = np.array(ids.tolist()) if ids.dtype == object else ids
    if ids.dtype.kind == "U":
        numbers = {name: place for place, name in enumerate(as_ids(names))}
        return np.array([numbers.get(i, -1) for i in ids.ravel().tolist()], np.intp).reshape(
            ids.shape
        )
    if names.dtype == object and all(name.isdecimal() for name in names[:100]) and ids.size:
        some = ids.ravel()[:100].tolist()
        if set(map(str, some)) <= set(names) and any(
            i >= len(names) or names[i] != str(i) for i in some
        ):
            warn(f"{argument} has integers, which were taken as positions; give ids as strings")
    return checked_indices(argument, ids, len(names))


def _view_of_times(times: Any) -> Any:
    if times is None:
        return None
    times = sp.csr_array(times, dtype=float)
    if not (times.data >= 0).all():
        raise ValueError("times must not be negative or NaN")
    return times.indptr.astype(np.int64), times.indices.astype(np.int64), times.data, times.shape[1]
