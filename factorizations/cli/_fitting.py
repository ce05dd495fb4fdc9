"""What the commands that fit a model have in common."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ._console import printable, progress_bar
from ._input import Reading, keep_input, label_of, in_terms_of

Rank = Annotated[int, typer.Option("--rank", "-r", min=1, help="The number of components.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The results folder to write.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="One seed gives one result.")]
Log = Annotated[bool, typer.Option("--log", help="Replace each x with log(1 + x).")]
Tfidf = Annotated[bool, typer.Option("--tfidf", help="Weight by TF-IDF, after any --log.")]


def fit_and_save(
    estimator: Any,
    file: str,
    reading: Reading,
    output: Path | None,
    *,
    force: bool,
    log: bool,
    tfidf: bool,
) -> None:
    from sklearn.pipeline import make_pipeline

    from hottopixx import Progress

    from .. import _results, _tables
    from .._scaling import Scaling

    if output is not None:
        keep_input(file, output)
        _results.check_destination(output, force)

    with progress_bar() as show, reading.open(file, show) as raw:
        model = estimator.set_params(n_threads=reading.threads, callback=show)
        X = raw
        with in_terms_of(file, raw):
            if log or tfidf:
                scaling = Scaling(log, tfidf, n_threads=reading.threads)
                X, model = scaling.fit_transform(raw), make_pipeline(scaling, estimator)
            estimator.fit(X)
        if output is not None:
            if show:
                show(Progress("writing", 0, 0, 0, 0))
            with _results.new_results(output, force) as (draft, summary):
                summary["input"] = {"file": Path(label_of(file)).name, "shape": X.shape} | X.reading
                summary |= _results.write_model(draft, model, summary["input"]["file"])
                _tables.write_samples(
                    draft, estimator, X, lambda: map(estimator._transform_block, X.blocks())
                )
        shape = X.shape
    _print_components(estimator, shape, output)


def _print_components(model: Any, shape: tuple[int, int], output: Path | None) -> None:
    from .._components import describe_components

    components = list(describe_components(model, 7))
    labels = [printable(component.label) for component in components]
    width = min(24, max(map(len, labels)))
    for label, component in zip(labels, components, strict=True):
        followers = ", ".join(printable(name) for _, name, _ in component.features)
        print(f"{label:<{width}}  {followers}".rstrip())
    print(
        f"\n{shape[0]:,} samples x {shape[1]:,} features, rank {len(labels)}:"
        f" relative error {model.relative_error_:.4g} in {model.summary_.seconds:.2f} s"
    )
    if output is not None:
        print(f"Results are in {output}")
