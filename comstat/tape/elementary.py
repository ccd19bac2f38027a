"""Elementary functions of one float, complex or mpmath number, which give NaN instead of raising.

Compiled kernels use NumPy's scalar functions instead; on floats both call the same C library.
"""

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from comstat.tape.kernel import compiled_as


def _generic(name: str, ufunc: np.ufunc) -> Callable[[Any], Any]:
    of_real, of_complex = getattr(math, name), getattr(cmath, name)

    def function(u: Any) -> Any:
        try:
            if isinstance(u, float):
                return np.float64(of_real(u))
            if isinstance(u, complex):
                return np.complex128(of_complex(u))
        except (ValueError, OverflowError):
            return ufunc(u)
        import mpmath

        return _real_or_nan(getattr(mpmath, name)(u))

    function.__name__ = function.__qualname__ = name
    return function


def _real_or_nan(number: Any) -> Any:
    return number.real * math.nan if number.imag else number.real


exp = compiled_as(lambda u: np.exp(u))(_generic("exp", np.exp))
log = compiled_as(lambda u: np.log(u))(_generic("log", np.log))
sqrt = compiled_as(lambda u: np.sqrt(u))(_generic("sqrt", np.sqrt))
sin = compiled_as(lambda u: np.sin(u))(_generic("sin", np.sin))
cos = compiled_as(lambda u: np.cos(u))(_generic("cos", np.cos))
tan = compiled_as(lambda u: np.tan(u))(_generic("tan", np.tan))
atan = compiled_as(lambda u: np.arctan(u))(_generic("atan", np.arctan))
tanh = compiled_as(lambda u: np.tanh(u))(_generic("tanh", np.tanh))
cosh = compiled_as(lambda u: np.cosh(u))(_generic("cosh", np.cosh))


@compiled_as(lambda a, b: a / b)
def divide(a: Any, b: Any) -> Any:
    try:
        return a / b
    except ZeroDivisionError:
        return a * math.inf


@compiled_as(lambda a, b: a**b)
def power(a: Any, b: Any) -> Any:
    if isinstance(a, float) and isinstance(b, float):
        try:
            return np.float64(math.pow(a, b))
        except (ValueError, OverflowError):
            return np.power(a, b)
    if isinstance(a, complex):
        return a**b
    try:
        return _real_or_nan(a**b)
    except ZeroDivisionError:
        return a + math.inf


@compiled_as(lambda u: abs(u) < np.inf)
def finite(u: Any) -> bool:
    return bool(abs(u) < math.inf)
