"""Where the cases are, and the data files that come with them."""

from pathlib import Path

from comstat.errors import ModelError, suggestion

PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has the cases inside the package, and a checkout beside it.
CASES = PACKAGE / "cases" if (PACKAGE / "cases").is_dir() else PACKAGE.parent / "cases"


def case_data(name: str) -> Path:
    """The path of a bundled data file, so that a copy of a case runs from any folder."""
    if not (CASES / name).is_file():
        known = [path.name for path in CASES.glob("*.csv")]
        raise ModelError(f"The cases have no data file {name}.{suggestion(name, known)}")
    return CASES / name
