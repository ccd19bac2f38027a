"""`Model.map`, kept apart so that a run which makes no map does not import its machinery."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from comstat.results.map import Map


def regime_map(
    self: Any,
    x: tuple[Any, Any, Any],
    y: tuple[Any, Any, Any],
    given: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    *,
    solver: str | None = None,
    lines: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> "Map":
    """The regimes over a rectangle of two parameters: `map(("PX", 0.4, 2.5), ("LBAR", 20, 400))`.

    Each axis is a name, FROM and TO; None for FROM is the parameter's own value. Boundaries are
    sought on the edges and on `lines` scan lines each way, so an island can be missed only if it
    fits between them. `progress` is called now and then with the share of the work that is done.
    """
    from comstat.results.map import run_map

    return run_map(self, x, y, given, start, solver, lines, progress)
