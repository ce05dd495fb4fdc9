from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ._console import printable, progress_bar, say
from ._input import Mask, Reading, fitting, with_groups
from ._job import Job, Steps, rank_in
from ._output import sides


@with_groups
def tensor(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="An array such as .npy, .mat or .tns, a long table, or a folder of pictures.",
        ),
    ],
    reading: Reading,
    job: Job,
    steps: Steps,
    rank: Annotated[
        str,
        typer.Option(
            "--rank", "-r", help="A number or auto for CP, or one per mode for Tucker: 20,12,10."
        ),
    ],
    mask: Mask = None,
    absent: Annotated[
        Literal["zero", "missing"] | None,
        typer.Option(help="What the entries are that a long table or a sparse file lacks."),
    ] = None,
    method: Annotated[
        Literal["cp", "tucker"] | None,
        typer.Option(help="By default tucker if there are several ranks."),
    ] = None,
    loss: Annotated[
        Literal["squared", "poisson"] | None, typer.Option(help="poisson is for counts.")
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODE", help="A mode, by name or number from 0, that takes either sign."
        ),
    ] = None,
    fixed: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODE=FILE", help="A known factor, with a row per index of that mode."
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(metavar="MODE=FILE", help="A file with a label for each index of that mode."),
    ] = None,
    solver: Literal["auto", "all-at-once", "hals", "als", "mu"] = "auto",
    l1: Annotated[
        list[float] | None,
        typer.Option("--l1", min=0, help="For all modes, or repeat it for each."),
    ] = None,
    ridge: Annotated[
        float | None, typer.Option(min=0, help="By default, chosen on held-out gaps, or 0.")
    ] = None,
    n_init: Annotated[int, typer.Option(min=1, help="Random starts; the best is kept.")] = 1,
) -> None:
    """Factor a tensor into nonnegative parts: CP's outer products, or Tucker's core and factors.

    NaN is a gap, and completed.npy has the gaps filled. A folder of pictures becomes
    height x width x pictures.
    """
    from ..tensor._cp import NonnegativeCP, compare_cp_ranks
    from ..tensor._tucker import NonnegativeTucker
    from ._tensors import mode_rules, read_labelled, with_labels

    ranks = [rank_in(part.strip()) for part in rank.split(",")]
    chosen = method or ("tucker" if ranks[1:] else "cp")
    if (chosen == "cp" and ranks[1:]) or (chosen == "tucker" and None in ranks):
        raise ValueError(
            "--rank is one number or auto for cp, and one or several numbers for tucker"
        )
    size: Any = ranks if ranks[1:] else ranks[0] or "auto"
    model: Any = NonnegativeTucker(size) if chosen == "tucker" else NonnegativeCP(size)
    penalty, way = (
        l1[0] if l1 and len(l1) == 1 else l1 or None,
        None if solver == "auto" else solver,
    )
    job.prepare(model, chosen, steps, l1=penalty, loss=loss, n_init=n_init, solver=way, ridge=ridge)

    comparison = None
    with progress_bar() as show:
        read = with_labels(read_labelled(file, reading.in_memory(show), mask, absent), labels or [])
        shape = read.tensor.shape
        model.set_params(n_threads=reading.threads, **mode_rules(read, free or [], fixed or []))
        with fitting(file, read, show, shape) as watch:
            model.set_params(callback=watch)
            if rank == "auto":
                model.set_params(n_init=max(n_init, 3))
                comparison = compare_cp_ranks(
                    read, sample_mode=0 if job.output else None, **model.get_params()
                )
                model.set_params(n_components=comparison.best_rank)
                highest, best = comparison.ranks[-1], comparison.best_rank
                say(f"of the ranks 1 to {highest}, the gains fall off after {best}")
            model.fit(read)
    if job.output is not None:
        with job.saving(model, file, shape, read.reading) as (draft, summary):
            if comparison is not None:
                summary["rank_comparison"] = comparison
            if comparison is not None and find_spec("matplotlib"):
                comparison.plot().savefig(draft / "ranks.png", dpi=100)
            _write_filled(draft, read.tensor, model)

    if (error := model.summary_.held_out_rmse) is not None:
        print(
            f"On held-out gaps, the RMSE is {error:.4g}, and that of the tensor's mean is"
            f" {model.summary_.rmse_of_mean:.4g}; the ridge is {model.ridge_:.2g}"
        )
    if chosen == "tucker":
        job.print_outcome(f"{sides(shape)} tensor, core {sides(model.core_.shape)}", model)
        return
    _print_components(model)
    job.print_outcome(f"\n{sides(shape)} tensor, rank {model.n_components_}", model)


def _write_filled(folder: Path, X: Any, model: Any) -> None:
    """A sparse tensor stays sparse. One without gaps is not written again."""
    import numpy as np
    import scipy.sparse as sp

    if not (is_gap := np.isnan(X.data if sp.issparse(X) else X)).any():
        return
    filled = X.copy()
    if sp.issparse(X):
        filled.data[is_gap] = model.predict_entries(*(index[is_gap] for index in X.coords))
        sp.save_npz(folder / "completed.npz", filled)
    else:
        filled[is_gap] = model.predict_entries(*is_gap.nonzero())
        np.save(folder / "completed.npy", filled)


def _print_components(model: Any) -> None:
    from .._shared.labels import labels_along

    labels = [labels_along(model, mode) for mode in range(len(model.factors_))]
    for k, weight in enumerate(model.weights_):
        peak = ", ".join(labels[mode][F[:, k].argmax()] for mode, F in enumerate(model.factors_))
        print(printable(f"component {k}: weight {weight:.4g}, largest at ({peak})"))
