"""The names of a tensor's modes, and the labels along them."""

from typing import Any

import numpy as np

from hottopixx.io import NamedTensor


def take_labels(model: Any, X: Any) -> Any:
    """Gives the model those of a `NamedTensor` or an xarray `DataArray`, and returns its values."""
    for stale in ("mode_names_", "labels_"):
        model.__dict__.pop(stale, None)
    if hasattr(X, "dims") and hasattr(X, "coords"):
        labels = [X.get_index(d).astype(str).tolist() if d in X.coords else None for d in X.dims]
        X = NamedTensor(X.to_numpy(), list(map(str, X.dims)), labels)
    if not isinstance(X, NamedTensor):
        return X
    for names, side in zip(X.labels, np.shape(X.tensor), strict=False):
        if names is not None and len(names) != side:
            raise ValueError(f"there are {len(names)} labels for a mode of {side}")
    if X.modes:
        model.mode_names_ = np.array(X.modes, object)
    if any(names is not None for names in X.labels):
        model.labels_ = [np.array([] if n is None else list(map(str, n)), object) for n in X.labels]
    return X.tensor


def mode_name(model: Any, mode: int) -> str:
    return model.mode_names_[mode] if hasattr(model, "mode_names_") else f"Mode {mode}"


def labels_along(model: Any, mode: int) -> list[str]:
    """The indices, if the mode has no labels."""
    known = getattr(model, "labels_", [])[mode : mode + 1]
    return list(known[0] if known and len(known[0]) else map(str, range(len(model.factors_[mode]))))
