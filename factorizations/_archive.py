"""A fitted estimator as plain data: JSON fields, .npy arrays and lists of names."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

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

    attributes: dict[str, str | None] = {}
    for attribute, value in vars(estimator).items():
        if not attribute.endswith("_") or attribute.startswith("_"):
            continue
        key = attribute.removesuffix("_")
        if not isinstance(value, np.ndarray):
            fields[key], attributes[key] = plain(value), None
        elif value.dtype == object:
            attributes[key] = f"{prefix}{key}.json"
            (folder / f"{prefix}{key}.json").write_text(json.dumps(value.tolist()))
        else:
            attributes[key] = f"{prefix}{key}.npy"
            np.save(folder / f"{prefix}{key}.npy", value, allow_pickle=False)
    return fields | {"attributes": attributes}


def restore(fields: dict[str, Any], folder: Path) -> Any:
    estimator = estimator_type(fields["model"])(**fields["options"])
    for key, file in fields["attributes"].items():
        if file is None:
            value = math.nan if fields[key] is None else fields[key]
        elif file.endswith(".json"):
            value = np.array(json.loads((folder / Path(file).name).read_text()), dtype=object)
        else:
            value = np.load(folder / Path(file).name, allow_pickle=False)
        if key == "summary":
            value = estimator._summary_type.from_fields(value)
        setattr(estimator, f"{key}_", value)
    return estimator
