"""MATLAB's .mat up to version 7, through SciPy, which reads a variable only whole."""

from typing import Any

import scipy.io

from . import _stored
from ._stored import Stored

_NOT_NUMBERS = ("cell", "struct", "object", "char", "function", "opaque", "unknown")


def open_mat(file: Any, variable: str | None, is_tensor: bool) -> Stored:
    def read(name: str) -> Any:
        file.seek(0)
        return scipy.io.loadmat(file, variable_names=[name], spmatrix=False)[name]

    try:
        listed = scipy.io.whosmat(file)
        shapes = {name: shape for name, shape, kind in listed if kind not in _NOT_NUMBERS}
        variable, sides = _stored.choose_pixels(shapes if is_tensor else {}, variable, read)
        variable = _stored.choose_variable(shapes, variable, is_tensor)
        matrix = read(variable)
    except (scipy.io.matlab.MatReadError, TypeError, IndexError, KeyError) as error:
        raise ValueError(f"the MATLAB file is damaged ({error})") from error
    stored = _stored.in_memory(matrix)
    stored.reading |= {"variable": variable} | sides
    return stored
