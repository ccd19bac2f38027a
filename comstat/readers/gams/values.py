"""GAMS's numbers: floats, the special values, and its rules for them."""

import math
import operator
from collections.abc import Callable


class Special(float):
    """A number with a name: `eps`, `na`, `undf` or an acronym. Compare these by identity."""

    name: str

    def __new__(cls, value: float, name: str) -> "Special":
        number = super().__new__(cls, value)
        number.name = name
        return number

    def __reduce__(self) -> str | tuple[type["Special"], tuple[float, str]]:
        shared = self.name in ("EPS", "NA", "UNDF")
        return self.name if shared else (Special, (float(self), self.name))


EPS = Special(0.0, "EPS")
NA = Special(math.nan, "NA")
UNDF = Special(math.nan, "UNDF")
NAMED = {"inf": math.inf, "eps": EPS, "na": NA, "undf": UNDF, "yes": 1.0, "no": 0.0}


class Undefined(ArithmeticError):
    """An operation has no result. The message says which."""


def acronym(name: str, number: int) -> Special:
    return Special(1e300 * (number + 10), name)


def is_true(value: float) -> bool:
    """Whether a value is stored and counts as true: all but plain zero."""
    return value != 0 or value is EPS


def missing(*operands: float) -> float | None:
    """`undf` or `na` if an operand is; they spread to the result."""
    if any(operand is UNDF for operand in operands):
        return UNDF
    return NA if any(operand != operand for operand in operands) else None


def _not_a_number(cause: str, *operands: float) -> float:
    result = missing(*operands)
    if result is None:
        raise Undefined(cause)
    return result


def add(a: float, b: float) -> float:
    result = a + b
    if result != result:
        return _not_a_number("inf − inf is undefined", a, b)
    return EPS if result == 0 and (a is EPS or b is EPS) else result


def negate(a: float) -> float:
    return a if a == 0 or a != a else -a


def multiply(a: float, b: float) -> float:
    result = a * b
    if result != 0 and result == result:
        return result
    keeps_eps = (a is EPS or b is EPS) and is_true(a) and is_true(b)
    return missing(a, b) or (EPS if keeps_eps else 0.0)


def divide(a: float, b: float) -> float:
    if b == 0:
        return _not_a_number("Division by zero", a)
    result = a / b
    if result != result:
        return _not_a_number("inf/inf is undefined", a, b)
    return EPS if a is EPS else result


def real_power(base: float, exponent: float) -> float:
    if base < 0 and exponent == exponent:
        cause = f"({base:g})**{exponent:g} is undefined; power(x, n) takes a negative x"
        raise Undefined(cause)
    return _power(base, exponent)


def integer_power(base: float, exponent: float) -> float:
    if math.isfinite(exponent) and abs(exponent - round(exponent)) > 1e-9:
        raise Undefined(f"power(x, n) needs a whole number n, not {exponent:g}")
    return _power(base, float(round(exponent)) if math.isfinite(exponent) else exponent)


def _power(base: float, exponent: float) -> float:
    if base != base or not math.isfinite(exponent) or (base == 0 and exponent < 0):
        return _not_a_number(f"{base:g} to the power {exponent:g} is undefined", base, exponent)
    try:
        return EPS if base is EPS and exponent > 0 else math.pow(base, exponent)
    except OverflowError:
        raise Undefined(f"{base:g} to the power {exponent:g} overflows") from None


RELATIONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


def compare(relation: str, a: float, b: float) -> float:
    if a == a and b == b:
        return float(RELATIONS[relation](a, b))
    if relation in ("=", "<>"):
        return float((a is b) == (relation == "="))
    return missing(a, b) or NA
