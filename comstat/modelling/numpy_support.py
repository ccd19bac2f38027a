"""NumPy's own functions, applied to expressions."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from comstat.modelling import functions as fn
from comstat.modelling.expression import Expression, NotANumberError, lift, matmul
from comstat.tape.wengert import Tape

_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "float_power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": abs,
    "fabs": abs,
    "square": lambda u: u * u,
    "reciprocal": lambda u: 1 / u,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "exp": fn.exp,
    "log": fn.log,
    "log2": lambda u: fn.log(u) / fn.log(2),
    "log10": lambda u: fn.log(u) / fn.log(10),
    "sqrt": fn.sqrt,
    "sin": fn.sin,
    "cos": fn.cos,
    "tan": fn.tan,
    "arctan": fn.atan,
    "tanh": fn.tanh,
    "erf": fn.erf,
    "minimum": fn.minimum,
    "maximum": fn.maximum,
}


def _running_sum(u: Expression) -> Any:
    return fn.stack(functools.reduce(lambda sums, x: [*sums, sums[-1] + x], u[1:], [next(iter(u))]))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": Expression.sum,
    "prod": Expression.prod,
    "mean": Expression.mean,
    "shape": lambda u: u.shape,
    "ndim": lambda u: u.ndim,
    "size": lambda u: u.size,
    "dot": lambda a, b: a @ b if a.ndim and np.ndim(b) else a * b,
    "outer": lambda a, b: a.ravel()[:, None] * b,
    "trace": lambda u: u.diagonal().sum(),
    "cumsum": lambda u: _running_sum(u.ravel()),
    "diff": lambda u: u[..., 1:] - u[..., :-1],
    "clip": lambda u, low, high: fn.minimum(fn.maximum(u, low), high),
    "max": lambda u: fn.maximum(*u.ravel()) if u.size > 1 else u.sum(),
    "min": lambda u: fn.minimum(*u.ravel()) if u.size > 1 else u.sum(),
}

# These only move elements, so they work on node numbers. What they fill with 0 is the node ZERO.
_REARRANGING = {
    *("broadcast_to", "diag", "diagonal", "expand_dims", "flip", "moveaxis", "ravel", "repeat"),
    *("reshape", "roll", "squeeze", "swapaxes", "take", "tile", "transpose", "tril", "triu"),
}
_JOINING = {"column_stack", "concatenate", "hstack", "stack", "vstack"}


def apply_ufunc(tape: Tape, ufunc: np.ufunc, method: str, inputs: Any, options: Any) -> Any:
    name = ufunc.__name__
    if "out" in options:
        raise NotANumberError("An array of numbers cannot hold an expression: write a = a + x.")
    if name == "matmul":
        return matmul(tape, *inputs)
    if method != "__call__" or name not in _UFUNCS:
        raise _unsupported(name)
    if name == "equal" and not isinstance(inputs[0], Expression):
        inputs = inputs[::-1]  # a plain number counts as the right side
    return _UFUNCS[name](*(lift(tape, value) for value in inputs))


def apply_function(tape: Tape, function: Any, arguments: Any, options: Any) -> Any:
    name, rest = function.__name__, arguments[1:]
    if name == "where":
        return fn.where(*arguments)
    if name == "append":
        parts = [lift(tape, part).array for part in arguments[:2]]
        return Expression(tape, np.append(*parts, *arguments[2:], **options))
    if name in _JOINING:
        parts = [lift(tape, part).array for part in arguments[0]]
        return Expression(tape, function(parts, *rest, **options))
    if name in _REARRANGING:
        return Expression(tape, function(lift(tape, arguments[0]).array, *rest, **options))
    if name not in _FUNCTIONS:
        raise _unsupported(name)
    return _FUNCTIONS[name](lift(tape, arguments[0]), *rest, **options)


def _unsupported(name: str) -> NotANumberError:
    return NotANumberError(
        f"NumPy's {name} cannot take a model's expression. "
        "Write it with comstat's functions, or add it with cs.primitive."
    )
