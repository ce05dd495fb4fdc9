"""The client's side: a matrix that answers the solvers' passes by asking the workers."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._runtime.streamed import StreamedMatrix
from . import _shard
from ._shard import Parcel, common_features, joined_text

_MOST_ROW_NAMES = 200_000


class Traffic(NamedTuple):
    """One pass."""

    name: str
    sent: int
    """Bytes to each shard."""
    received: int
    """Bytes from all of them, once merged."""


class _Passes:
    """A task per shard and pass, which depends on nothing but other tasks. So Dask can make again
    whatever a worker that dies had held, and get the same."""

    def __init__(
        self, client: Any, shards: list[Any], homes: list[str], sizes: list[int], features: int
    ) -> None:
        self.client, self.shards, self.homes, self.features = client, shards, homes, features
        self.firsts = np.cumsum([0, *sizes]).tolist()
        self.states: list[Any] = [None] * len(shards)
        self.traffic: list[Traffic] = []

    def submit(self, k: int, function: Callable[..., Any], *arguments: Any) -> Any:
        """Beside shard k, if its worker lives."""
        near = {"workers": self.homes[k], "allow_other_workers": True}
        return self.client.submit(function, *arguments, pure=False, **near)

    def for_one_fit(self) -> "_Passes":
        """The same shards, with states that no other fit sees, and that go when it does."""
        own = copy(self)
        own.states = [None] * len(self.shards)
        return own

    def __call__(self, name: str, arguments: list[Any], has_state: bool, scale: float) -> Any:
        arguments = [np.ascontiguousarray(array) for array in arguments]
        with large_graphs_allowed():
            request = self.submit(0, Parcel, (name, arguments, has_state, scale))
        answers = [
            self.submit(
                k,
                _shard.answer,
                shard,
                (self.firsts[k], self.features),
                request,
                self.states[k] if has_state else None,
            )
            for k, shard in enumerate(self.shards)
        ]
        if has_state:
            self.states = answers
        replies = {k: self.submit(k, _shard.reply_of, answer) for k, answer in enumerate(answers)}
        del answers
        while len(replies) > 2:
            places = list(replies)
            groups = [places[first : first + 4] for first in range(0, len(places), 4)]
            replies = {g[0]: self.submit(g[0], _shard.merge, *map(replies.get, g)) for g in groups}
        sums, stacked = (
            [np.ascontiguousarray(array) for array in arrays]
            for arrays in _shard.merge(*_gather(self.client, list(replies.values())))
        )
        sent, received = (sum(a.nbytes for a in arrays) for arrays in (arguments, sums + stacked))
        self.traffic.append(Traffic(name, sent, received))
        return sums, stacked


class ShardedMatrix(StreamedMatrix):
    """A matrix on a Dask cluster, which is fitted on the workers that hold it.

    `shard_array` and `open_shards` create one. `TopicModel`, `Hottopixx`, `SPA`, `ColumnSelector`,
    `NMF` and `Recommender` accept it.
    """

    def __init__(self, client: Any, shards: list[Any], homes: list[str]) -> None:
        near = [{"workers": home, "allow_other_workers": True} for home in homes]
        described = _gather(
            client,
            [
                client.submit(_shard.describe, s, pure=False, **n)
                for s, n in zip(shards, near, strict=True)
            ],
        )
        pieces = [piece for shard in described for piece in shard]
        first, features = pieces[0], common_features(pieces)
        sizes = [sum(piece.shape[0] for piece in shard) for shard in described]
        super().__init__(
            None, all(p.is_dense for p in pieces), None, first.column_names, first.reading
        )
        self._attach(_Passes(client, shards, homes, sizes, features), first.dtype)
        if all(piece.has_row_names for piece in pieces) and self.shape[0] <= _MOST_ROW_NAMES:
            names = client.gather(
                [self._passes.submit(k, _shard.row_names, s) for k, s in enumerate(shards)]
            )
            self.row_names = [name for part in names for name in part.content]
        if all(piece.has_text_columns for piece in pieces) and self.shape[0] <= _MOST_ROW_NAMES:
            joined = None
            for k, shard in enumerate(shards):
                more = self._passes.submit(k, _shard.text_columns, shard).result().content
                joined = joined_text(joined, more)
            self.text_columns = joined or []

    def _attach(self, passes: _Passes, dtype: Any) -> None:
        self._passes = passes
        self._source = _core.remote_source(
            passes, passes.firsts[-1], passes.features, dtype == np.float64
        )

    @property
    def traffic(self) -> list[Traffic]:
        """What each pass so far has moved."""
        return self._passes.traffic

    def blocks(self) -> Iterator[Any]:
        return self.mapped(lambda block: block)

    def first_block(self) -> Any:
        """Returns the first block of the first shard. No other block leaves the workers."""
        passes = self._passes
        k = next((k for k, end in enumerate(passes.firsts[1:]) if end), 0)
        block = passes.submit(k, _shard.first_block, passes.shards[k], self.shape[1]).result()
        return block.content

    def mapped(self, function: Callable[[Any], Any]) -> Iterator[Any]:
        """Yields the result of `function` for each block, which the workers compute.

        The client holds the results of only one shard at a time.
        """
        passes, features = self._passes, self.shape[1]
        with large_graphs_allowed():
            pending = deque(
                passes.submit(k, _shard.map_shard, shard, features, function)
                for k, shard in enumerate(passes.shards)
            )
        while pending:
            yield from pending.popleft().result()

    def scaled(self, log: bool, factors: Any, unit_rows: bool) -> StreamedMatrix:
        passes, scaled = copy(self._passes), copy(self)
        scaling = Parcel((log, factors, unit_rows))
        passes.shards = [
            passes.submit(k, _shard.with_scaling, s, scaling) for k, s in enumerate(passes.shards)
        ]
        scaled._attach(passes, self.dtype)
        return scaled

    def close(self) -> None:
        """Releases the shards on the workers."""
        super().close()
        self._passes.shards = []


def _gather(client: Any, futures: list[Any]) -> list[Any]:
    from distributed import KilledWorker

    try:
        return client.gather(futures)
    except KilledWorker as error:
        message = (
            "several workers died on one shard; if they lack memory, use more or smaller shards"
        )
        raise ChildProcessError(message) from error


@contextmanager
def large_graphs_allowed() -> Iterator[None]:
    """Dask would have large arguments scattered, but what is scattered dies with its worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield
