"""The rank at which an NMF best predicts entries that were held out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hottopixx.base import core
from hottopixx.base.abilities import Dense
from hottopixx.base.running import Watch
from hottopixx.base.validation import on_blocks

from .._selection.held_out import HeldOut
from .._selection.ranks import climb_ranks, least_good_rank, warn_if_doubtful
from ._base import pointing_elsewhere

_HIGHEST_RANK = 100


@dataclass(frozen=True)
class NmfLearner:
    """Fits with the engine's `options`, from the default start and beside any known components."""

    options: dict[str, Any]
    known: Dense | None = None

    @property
    def beta(self) -> float:
        return self.options["beta_loss"]

    @property
    def least_rank(self) -> int:
        return 1 if self.known is None else len(self.known)

    def components(self, X: Any, rank: int, run: dict[str, Any]) -> Dense:
        fixed = 0 if self.known is None else len(self.known)
        options = self.options | {"n_components": rank, "init": "auto", "n_fixed": fixed}
        return on_blocks(core.nmf, X, None, self.known, options, run)["components"]

    def weights(self, X: Any, H: Dense, run: dict[str, Any]) -> Dense:
        options = self.options | {"n_components": len(H), "n_fixed": 0}
        return on_blocks(core.transform_nmf, X, H, options, run)[0]

    def split(self, X: Any, random_state: Any) -> HeldOut:
        with pointing_elsewhere():
            return HeldOut(self, X, random_state, self.options["n_threads"])

    def choose_rank(self, X: Any, watch: Watch) -> tuple[int, dict[str, Any]]:
        """Also gives the ranks that were tried and their losses, as a fit's results are named."""
        splits, least = self.split(X, self.options["random_state"]), self.least_rank
        losses = climb_ranks(splits.losses, least, max(least, min(*X.shape, _HIGHEST_RANK)), watch)
        best = least_good_rank(losses)
        warn_if_doubtful(best, losses, least, min(X.shape))
        means = list(map(splits.mean_of, losses.values()))
        return best, {"ranks_tried": np.array(list(losses)), "held_out": np.array(means)}
