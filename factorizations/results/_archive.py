"""A fitted estimator as plain data: JSON fields, .npy arrays and lists of names."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import factorizations
import hottopixx

_NOT_KEPT = ("callback", "verbose", "n_threads")


def plain(value: Any) -> Any:
    """In JSON's types. A number that is not finite becomes null."""
    if dataclasses.is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        return plain(np.asarray(value).tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def estimator_type(name: str) -> Any:
    """Only this project's estimators: a folder cannot name other code to run."""
    for package in (hottopixx, factorizations):
        if name in package.__all__ and hasattr(kind := getattr(package, name), "get_params"):
            return kind
    raise ValueError(f"{name} is not one of the estimators of hottopixx")


def store(estimator: Any, folder: Path, prefix: str = "") -> dict[str, Any]:
    """Writes the estimator's arrays into the folder, and returns the fields that describe it."""
    name = type(estimator).__name__
    if estimator_type(name) is not type(estimator):
        raise ValueError(f"{type(estimator)} is not the {name} of hottopixx")
    options = {key: value for key, value in estimator.get_params().items() if key not in _NOT_KEPT}
    if not isinstance(options.get("random_state", 0), int | np.integer):
        options["random_state"] = None
    fields: dict[str, Any] = {"model": name, "options": plain(options)}

    attributes: dict[str, Any] = {}
    for attribute, value in vars(estimator).items():
        if attribute.endswith("_") and not attribute.startswith("_"):
            key = attribute.removesuffix("_")
            attributes[key] = _store_value(value, folder, prefix + key)
            if attributes[key] is None:
                fields[key] = plain(value)
    return fields | {"attributes": attributes}


def _store_value(value: Any, folder: Path, stem: str) -> Any:
    """Where it went: a file's name, an estimator's fields, a list of those, or None if nowhere."""
    if isinstance(value, list):
        return [_store_value(item, folder, f"{stem}_{k}") for k, item in enumerate(value)]
    if hasattr(value, "get_params"):
        return store(value, folder, f"{stem}_")
    if sp.issparse(value):
        sp.save_npz(folder / f"{stem}.npz", value, compressed=False)
        return f"{stem}.npz"
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype == object:
        (folder / f"{stem}.json").write_text(json.dumps(value.tolist()))
        return f"{stem}.json"
    np.save(folder / f"{stem}.npy", value, allow_pickle=False)
    return f"{stem}.npy"


def restore(fields: dict[str, Any], folder: Path) -> Any:
    estimator = estimator_type(fields["model"])(**fields["options"])
    for key, place in fields["attributes"].items():
        value = fields[key] if place is None else _restore_value(place, folder)
        if key == "summary":
            value = estimator._summary_type.from_fields(value)
        setattr(estimator, f"{key}_", math.nan if value is None else value)
    return estimator


def _restore_value(place: Any, folder: Path) -> Any:
    if isinstance(place, list):
        return [_restore_value(item, folder) for item in place]
    if isinstance(place, dict):
        return restore(place, folder)
    path = folder / Path(place).name
    if path.suffix == ".json":
        return np.array(json.loads(path.read_text()), dtype=object)
    return sp.load_npz(path) if path.suffix == ".npz" else np.load(path, allow_pickle=False)
