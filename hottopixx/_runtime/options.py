"""Checks of options, whose errors name the option, its value and the rule."""

from numbers import Integral, Real
from typing import Any

import numpy as np


def check_integer(name: str, value: Any, least: int = 0, most: int = 2**62) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} is {value!r}, but must be an integer of at least {least}")
    if int(value) > most:
        raise ValueError(f"{name} is {value!r}, but must be at most {most}")
    return int(value)


def check_rank(n_components: Any) -> int:
    return check_integer("n_components", n_components, least=1, most=2**31 - 1)


def check_real(name: str, value: Any, least: float = 0) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not float(value) >= least:
        raise ValueError(f"{name} is {value!r}, but must be a number of at least {least}")
    return float(value)


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}, but must be one of {', '.join(map(repr, choices))}")
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} is {value!r}, but must be True or False")
    return bool(value)
