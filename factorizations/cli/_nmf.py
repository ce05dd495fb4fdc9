"""What `factorize nmf` settles once it has the data: the known components, and the rank."""

from pathlib import Path
from typing import Any

import scipy.sparse as sp

from hottopixx import Progress
from hottopixx.io import read_matrix

from .._shared.labels import places_of
from .._shared.rank_choice import climb_ranks, least_good_rank, warn_if_doubtful
from ..nmf._held_out import HeldOut
from ._console import say
from ._input import Callback

_HIGHEST_RANK = 100


def take_known(model: Any, path: Path, X: Any) -> list[str]:
    """Gives the model the components in a file's rows or columns, and returns their names."""
    read = read_matrix(path)
    H = read.matrix.toarray() if sp.issparse(read.matrix) else read.matrix
    ways = [(H, read.row_names, read.column_names), (H.T, read.column_names, read.row_names)]
    for H, names, features in ways if X.column_names else ():
        if features and sorted(features) == sorted(X.column_names):
            model.fixed_components = H[:, places_of(X.column_names, features, str(path))]
            return names or []
    for H, names, features in ways:
        if H.shape[1] == X.shape[1] and not (features and X.column_names):
            model.fixed_components = H
            return names or []
    present = {*(read.row_names or ()), *(read.column_names or ())}
    lacking = [name for name in X.column_names or () if present and name not in present]
    raise ValueError(
        f"{path} must have a row or a column for each of the data's {X.shape[1]} features, but "
        + (f"has none for {lacking[0]!r}" if lacking else f"is {H.shape[1]} x {H.shape[0]}")
    )


def chosen_rank(model: Any, X: Any, watch: Callback) -> tuple[int, dict[str, Any]]:
    """With the held-out losses, for the summary."""
    options = model.get_params()
    seed = options.pop("random_state")
    del options["n_components"]
    splits = HeldOut(X, seed, options | {"init": None})
    least = splits.least_rank

    def losses_at(rank: int) -> Any:
        watch(Progress("rank", rank, 0, 0, 0))
        return splits.losses(rank)

    losses = climb_ranks(losses_at, least, max(least, min(*X.shape, _HIGHEST_RANK)))
    best = least_good_rank(losses)
    warn_if_doubtful(best, losses, least, min(X.shape))
    say(f"of the ranks {least} to {max(losses)}, {best} predicts held-out entries best")
    return best, {"held_out": {str(rank): splits.mean_of(losses[rank]) for rank in losses}}
