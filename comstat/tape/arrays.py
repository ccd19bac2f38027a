"""Names for the kinds of array that the engine passes round."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]
Flags = NDArray[np.bool_]
Numbers = NDArray[Any]
"""Floats, complex numbers or mpmath numbers."""

EPSILON = 2.0**-52


def no_nodes() -> Ints:
    return np.empty(0, np.int64)
