"""The data files that come with the cases."""

from pathlib import Path

from comstat.errors import ModelError, suggestion
from comstat.readers.catalogue import CASES


def case_data(name: str) -> Path:
    """The path of a bundled data file, so that a copy of a case runs from any folder."""
    if not (CASES / name).is_file():
        known = [path.name for path in CASES.glob("*.csv")]
        raise ModelError(f"The cases have no data file {name}.{suggestion(name, known)}")
    return CASES / name
