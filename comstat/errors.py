"""What comstat raises and warns."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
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


# Python's warning filters belong to the process; these belong to one thread or task.
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_is_quiet = ContextVar("is_quiet", default=False)


def warn(message: str, stacklevel: int = 1) -> None:
    """Issue a ModelWarning, and add it to the warnings of the runs that are under way."""
    collect(message)
    if not _is_quiet.get():
        warnings.warn(message, ModelWarning, stacklevel=stacklevel + 1)


def collect(message: str) -> None:
    """Add to the warnings of the runs that are under way, without issuing it."""
    for messages in _collectors.get():
        if message not in messages:
            messages.append(message)


@contextmanager
def collecting(*, pass_on: bool = True) -> Iterator[list[str]]:
    """Yields the block's warnings, each once. With `pass_on`, the runs around it get them too."""
    messages: list[str] = []
    token = _collectors.set((*_collectors.get(), messages) if pass_on else (messages,))
    try:
        yield messages
    finally:
        _collectors.reset(token)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """For a trial, whose warnings are not the run's: yields them, and does not issue them."""
    token = _is_quiet.set(True)
    try:
        with collecting(pass_on=False) as messages:
            yield messages
    finally:
        _is_quiet.reset(token)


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
