"""Telling the user's files from installed ones, and an error's place in the user's."""

import functools
import os
import sys
import sysconfig
import traceback

from comstat.errors import ModelError
from comstat.readers.case_data import CASES, PACKAGE


@functools.cache
def _installation() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [str(PACKAGE), paths["stdlib"], paths["platstdlib"], os.path.dirname(os.__file__)]
    folders += [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    return tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)


def is_users(path: str) -> bool:
    """Whether a file is neither Python's nor a package's. The cases count as the user's."""
    return _is_case(path) or not os.path.realpath(path).startswith(_installation())


def _is_case(path: str) -> bool:
    return os.path.realpath(path).startswith(os.path.join(CASES, ""))


def blamed(error: BaseException) -> str | None:
    """The error with the file, line and source where the user's code met it, if it did."""
    if isinstance(error, SyntaxError) and error.filename and os.path.isfile(error.filename):
        return _placed(error.filename, error.lineno, error.text, f"SyntaxError: {error.msg}")
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if os.path.isfile(frame.filename) and is_users(frame.filename):
            if isinstance(error, ModelError) and _is_case(frame.filename):
                return str(error)  # the fault is in an option or in data, and not in that line
            return _placed(frame.filename, frame.lineno, frame.line, _cause(error))
    return None


def _cause(error: BaseException) -> str:
    if isinstance(error, ModelError):
        return str(error)
    if isinstance(error, SystemExit):
        return f"the model's program called exit({'' if error.code is None else repr(error.code)})."
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _placed(file: str, line: int | None, source: str | None, cause: str) -> str:
    place = file.removeprefix(os.path.join(os.getcwd(), "")) + (f", line {line}" if line else "")
    return f"{place}: {cause}" + (f"\n    {source.strip()}" if source and source.strip() else "")
