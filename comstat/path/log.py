"""A line of JSON for each change of the tracer's state, for bug reports."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TextIO

from comstat.errors import ModelError, warn
from comstat.path.curve.path import Path
from comstat.path.states import AtCorner, Obstructed, State, Stepping
from comstat.path.stepping.guards import NO_ROW

_file: ContextVar[TextIO | None] = ContextVar("log", default=None)


@contextmanager
def logged_to(name: str | os.PathLike[str] | None) -> Iterator[None]:
    """Every tracer that runs inside writes to this file, line by line, so a crash loses none."""
    if name is None:
        yield
        return
    try:
        file = open(name, "w", encoding="utf-8", buffering=1)  # noqa: SIM115
    except OSError as error:
        raise ModelError(f"The log cannot be written to {name}: {error.strerror}.") from None
    token = _file.set(file)
    try:
        yield
    finally:
        _file.reset(token)
        with suppress(OSError):
            file.close()


def note(path: Path, before: State | None, state: State, is_probe: bool) -> None:
    file = _file.get()
    if file is None or (isinstance(before, Stepping) and isinstance(state, Stepping)):
        return
    at = path.parameter_at(path.last) if path.pieces else path.first.z[-1]
    line = {"parameter": path.system.parameter_name, "at": float(at), "steps": len(path.pieces)}
    try:
        print(json.dumps(line | {"probe": is_probe} | _described(path, state)), file=file)
    except OSError as error:  # a full disk must not cost the path
        _file.set(None)
        warn(f"The log stops early: {error.strerror}.")


def _described(path: Path, state: State) -> dict[str, Any]:
    match state:
        case Stepping():
            return {"state": "stepping", "reason": "a way on was found"}
        case AtCorner(junction, barred, blocker):
            name = path.system.row_name
            reason = "the last exit led back" if barred else "a path starts here"
            reason = reason if blocker == NO_ROW else f"{name(blocker)} reaches zero"
            return {"state": "corner", "reason": reason, "tied": len(junction.tied())}
        case Obstructed(obstacle):
            return {"state": "obstructed", "reason": obstacle.value}
    return {"state": "done", "reason": state.cause, "status": state.status}
