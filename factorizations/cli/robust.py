import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ._console import progress_bar
from ._input import Mask, Reading, fitting, with_groups
from ._job import Imputing, Job, rank_in
from ._output import label_of, sides

_LEAST_INLIER_WEIGHT = 0.5


@with_groups
def robust(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A matrix, a picture, a video, a folder of frames, or an array of frames.",
        ),
    ],
    reading: Reading,
    job: Job,
    imputing: Imputing,
    rank: Annotated[
        str | None,
        typer.Option(
            "--rank", "-r", help="A number, or auto. By default 1 for a video, else auto."
        ),
    ] = None,
    mask: Mask = None,
    method: Annotated[
        Literal["completion", "pca"], typer.Option(help="pca is convex, and bears fewer outliers.")
    ] = "completion",
    loss: Literal["correntropy", "cauchy", "huber", "squared"] | None = None,
    sigma: Annotated[
        float | None,
        typer.Option(
            min=0, help="The size of residual at which outliers begin. By default, found."
        ),
    ] = None,
    penalty: Annotated[float | None, typer.Option(min=0, help="By default, found.")] = None,
) -> None:
    """Split data with gaps and gross errors into a low-rank part and what it rejects.

    For a video those are its background and its foreground, with a mask of what moves. Without
    --output, it prints the low-rank part of a table.
    """
    from ..robust._robust import RobustCompletion, RobustPCA
    from ..robust._video import VideoSplit
    from ._gappy import read_gappy

    model = (RobustPCA if method == "pca" else RobustCompletion)(rank_in(rank))
    job.prepare(model, method, imputing, loss=loss, sigma=sigma, penalty=penalty)
    with progress_bar() as show:
        data = read_gappy(file, mask, reading.in_memory(show), as_frames=True)
        if job.output is None and not data.is_table:
            raise ValueError(f"{label_of(file)}: only a table can be printed; pass --output")
        if data.frames and method == "completion" and rank is None and penalty is None:
            model.set_params(n_components=1)
        with fitting(file, data, show, data.matrix.shape) as watch:
            model.set_params(n_threads=reading.threads, callback=watch)
            if data.frames:
                video = VideoSplit(model, data.matrix.reshape(data.frames.values.shape))
            else:
                data.fit(model)

    if job.output is None:
        data.print(model.reconstruct())
        return
    with job.saving(model, file, data.matrix.shape, data.reading) as (draft, _):
        if data.frames:
            written, moving = _write_video(draft, data.frames, video)
            verdict = f"{moving:.1%} of the pixels move"
        else:
            written, observed = _write_parts(draft, data, model), model.summary_.observed
            believed = (model.weights_ >= _LEAST_INLIER_WEIGHT).sum()
            verdict = f"{observed - believed:,} of {observed:,} entries were rejected"
    print(verdict)
    job.print_outcome(f"{sides(data.matrix.shape)}, rank {model.n_components_}", model, *written)


def _write_parts(folder: Path, data: Any, model: Any) -> list[Path]:
    import numpy as np
    import scipy.sparse as sp

    if not data.can_be_spelled_out():
        return []
    residuals, weights = (
        part.toarray() if sp.issparse(part) else part for part in (model.outliers_, model.weights_)
    )
    rejected = np.where(weights < _LEAST_INLIER_WEIGHT, residuals, 0)
    parts = {
        "low_rank": model.reconstruct(),
        "rejected": abs(rejected) if data.is_picture else rejected,
    }
    return [data.write(folder / name, part) for name, part in parts.items()]


def _write_video(folder: Path, frames: Any, video: Any) -> tuple[list[Path], float]:
    """A frame at a time. Returns what the user came for, and the share of the pixels that move."""
    import numpy as np

    from hottopixx.base import Frames, write_npy_header

    shape, floats = frames.values.shape, video.model.W_.dtype
    shown = "background", "foreground", "foreground_mask"
    arrays = {"foreground_mask": (np.dtype(bool), shape[:3])}
    arrays |= dict.fromkeys(() if frames.names else shown[:2], (floats, shape))
    # The model's own arrays cover only the frames that it was fitted to.
    arrays |= dict.fromkeys(
        ("weights", "outliers") * video.is_drawn, (floats, (shape[0], math.prod(shape[1:])))
    )
    black_and_white, moving = Frames(None, [], {}, np.dtype(np.uint8)), 0.0
    with ExitStack() as stack:
        files = {name: stack.enter_context((folder / f"{name}.npy").open("wb")) for name in arrays}
        for name, file in files.items():
            write_npy_header(file, *arrays[name])
        for name in shown if frames.names else ():
            (folder / name).mkdir()
        for k, frame in enumerate(video):
            parts = frame._asdict() | {
                "foreground": abs(frame.outliers),
                "foreground_mask": frame.mask,
            }
            for name, file in files.items():
                file.write(parts[name].astype(arrays[name][0], copy=False).tobytes())
            if frames.names:
                for name in shown[:2]:
                    frames.write(folder / name / frames.names[k], parts[name].reshape(shape[1:]))
                black_and_white.write(folder / shown[2] / frames.names[k], 255 * frame.mask)
            moving += frame.mask.mean() / shape[0]
    return [folder / (name if frames.names else f"{name}.npy") for name in shown], moving
