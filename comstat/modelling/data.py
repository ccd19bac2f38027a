"""Checking the numbers that a model's author supplies."""

import numbers
from typing import Any

import numpy as np

from comstat.errors import ModelError


def data(what: str, value: Any) -> Any:
    """Numbers as they were given, checked: a number, or an array of floats or of exact numbers."""
    if isinstance(value, numbers.Real) and value == value:
        return float(value) if isinstance(value, np.number) else value
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind not in "fiubO" or value is None:
            raise TypeError
        floats = array.astype(float)
    except (TypeError, ValueError):
        raise ModelError(
            f"{what} must be a number or an array of numbers, not {value!r}."
        ) from None
    if np.isnan(floats).any():
        where = f" at position {np.argwhere(np.isnan(floats))[0].tolist()}" if floats.ndim else ""
        raise ModelError(f"{what} is NaN{where}.")
    return array if array.dtype == object else floats
