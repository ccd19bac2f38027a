"""What comstat raises and warns."""

from collections.abc import Iterable
from typing import Any


class ModelError(ValueError):
    """The model, its data or an option is faulty. The message names the culprit."""


class SolveError(RuntimeError):
    """No equilibrium was found. `solution` holds the closest point, with status `unsolved`."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class ModelWarning(UserWarning):
    """A result stands, but something about it deserves attention."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or "" if none is near."""
    from difflib import get_close_matches

    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5)
    return f" Did you mean {by_lower[nearest[0]]}?" if nearest else ""


def listing(names: Iterable[str], most: int = 6) -> str:
    """Names as a phrase: "a, b and c", or "a, b, c and 40 more"."""
    shown = list(names)
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
