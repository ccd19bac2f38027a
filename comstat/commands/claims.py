"""The files that a command will write, so that it overwrites none that it reads or writes."""

import os
from collections.abc import Iterable
from pathlib import Path

import click

from comstat.errors import ModelError
from comstat.report import files


def claim(path: Path) -> None:
    """Refuse an output file that cannot be written, or that another option also names."""
    files.check_writable(path)
    claimed = _claimed()
    if os.path.realpath(path) in claimed:
        raise ModelError(f"Two outputs would both be written to {path}.")
    claimed[os.path.realpath(path)] = path


def refuse_overwriting(inputs: Iterable[str | Path]) -> None:
    for source in inputs:
        if path := _claimed().get(os.path.realpath(source)):
            raise ModelError(f"Cannot write {path}: this run reads it.")


def _claimed() -> dict[str, Path]:
    claimed: dict[str, Path] = click.get_current_context().meta.setdefault("comstat.outputs", {})
    return claimed
