"""What all results share: a JSON document, and printing from it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

FORMAT = 1

Names = str | Iterable[str] | None
"""What `show` takes: names or patterns with `*`, as a list or with commas between them."""


class Result(ABC):
    """A result with a `status` and a `message`, which prints well in a terminal and a notebook."""

    status: str
    """`completed`, or the way in which the run fell short."""
    message: str
    """What happened, in a sentence or two."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as plain Python values."""

    def __repr__(self) -> str:
        from comstat.report.text import as_text

        return as_text(self._document())

    def _repr_html_(self) -> str:
        from comstat.report.html import as_html

        return as_html(self._document())

    def _document(self) -> dict[str, Any]:
        """The document to print from, in which a large result may leave parts uncomputed."""
        return self.to_dict()


def heading(result: Result, model: str) -> dict[str, Any]:
    """The keys with which every document opens."""
    return {"format": FORMAT, "model": model, "status": result.status, "message": result.message}


def plain(number: Any, digits: int | None = None) -> float | str | None:
    """A number for JSON: None if it is not finite, and a string under `digits`."""
    if digits is None:
        return float(number) + 0.0 if math.isfinite(number) else None
    import mpmath

    with mpmath.workdps(digits + 10):
        return str(mpmath.nstr(mpmath.mpf(number), digits)) if mpmath.isfinite(number) else None


def plain_list(numbers: Iterable[Any], digits: int | None = None) -> list[Any]:
    if isinstance(numbers, np.ndarray) and numbers.dtype != object and np.isfinite(numbers).all():
        return list((numbers + 0).tolist())
    return [plain(number, digits) for number in numbers]
