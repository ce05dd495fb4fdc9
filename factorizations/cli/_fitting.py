"""What the commands that fit a model have in common."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ._console import printable, progress_bar
from ._input import Reading, in_terms_of, keep_input, label_of

Rank = Annotated[int, typer.Option("--rank", "-r", min=1, help="The number of components.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The results folder to write.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="One seed gives one result.")]
Log = Annotated[bool, typer.Option("--log", help="Replace each x with log(1 + x).")]
Tfidf = Annotated[bool, typer.Option("--tfidf", help="Weight by TF-IDF, after any --log.")]


def configured(estimator: Any, method: str, seed: int, options: dict[str, Any]) -> Any:
    """Sets the options that were given, which must be among those that the method has."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in sorted(given.keys() - estimator.get_params().keys()):
        raise ValueError(f"--{name.replace('_', '-')} does not apply to --method {method}")
    if "random_state" in estimator.get_params():
        given["random_state"] = seed
    return estimator.set_params(**given)


def fit_and_save(
    estimator: Any,
    file: str,
    reading: Reading,
    output: Path | None,
    *,
    force: bool,
    log: bool,
    tfidf: bool,
    refine: bool = False,
) -> None:
    from sklearn.pipeline import make_pipeline

    from hottopixx import Progress

    from .. import _results, _tables
    from .._scaling import Scaling

    if output is not None:
        keep_input(file, output)
        _results.check_destination(output, force)

    with progress_bar() as show, reading.open(file, show) as raw:
        shared = {"n_threads": reading.threads, "callback": show}
        scaling = Scaling(log, tfidf, n_threads=reading.threads) if log or tfidf else None
        extra: dict[str, Any] = {}
        with in_terms_of(file, raw):
            X = scaling.fit_transform(raw) if scaling else raw
            weights = _fit(estimator.set_params(**shared), X)
            if refine:
                extra = {
                    "anchors": estimator.anchors_,
                    "separable_error": estimator.relative_error_,
                }
                estimator, weights = _refined(estimator, X, shared)
        if output is not None:
            if show:
                show(Progress("writing", 0, 0, 0, 0))
            with _results.new_results(output, force) as (draft, summary):
                summary["input"] = {"file": Path(label_of(file)).name, "shape": X.shape} | X.reading
                model = make_pipeline(scaling, estimator) if scaling else estimator
                summary |= _results.write_model(draft, model, summary["input"]["file"]) | extra
                _tables.write_samples(draft, estimator, X, weights)
        shape = X.shape
    _print_components(estimator, shape, output)


def _fit(estimator: Any, X: Any, **start: Any) -> Callable[[], Iterable[Any]]:
    """Returns what gives the samples' weights, in blocks. Anchors' columns need not be kept."""
    from .._nmf import NMF

    if isinstance(estimator, NMF):
        W = estimator.fit_transform(X, **start)
        return lambda: [W]
    estimator.fit(X)
    return lambda: map(estimator._transform_block, X.blocks())


def _refined(
    separable: Any, X: Any, shared: dict[str, Any]
) -> tuple[Any, Callable[[], Iterable[Any]]]:
    """NMF from the separable factorization. Its components keep the names of their anchors."""
    import numpy as np

    from .._nmf import NMF

    model = NMF(init="custom", **shared)
    zeros = np.broadcast_to(X.dtype.type(0), (X.shape[0], separable.n_components_))
    weights = _fit(model, X, W=zeros, H=separable.components_)
    model.component_names_ = separable.get_feature_names_out()
    return model, weights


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
