"""The bundled cases, and which file a MODEL argument means."""

import os
from pathlib import Path

from comstat.errors import ModelError, suggestion

PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has the cases inside the package, and a checkout beside it.
CASES = PACKAGE / "cases" if (PACKAGE / "cases").is_dir() else PACKAGE.parent / "cases"
_SUFFIXES = (".py", ".gms")


def case_files() -> dict[str, Path]:
    """The source file of each bundled case, by the name that `load` takes."""
    found: dict[str, Path] = {}
    for suffix in _SUFFIXES:
        for path in CASES.glob(f"[!_]*{suffix}"):
            name = path.stem.replace("_", "-")
            found[name + "-gams" if name in found else name] = path
    return dict(sorted(found.items()))


def case_file(name: str) -> Path:
    known = case_files()
    if path := known.get(name.lower().replace("_", "-")):
        return path
    raise ModelError(
        f"There is no case {name}.{suggestion(name, known)} `comstat cases` lists them."
    )


def summary(path: Path) -> str:
    """The first line of a Python file's docstring, or a GAMS file's title or first comment."""
    source = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        import ast

        return (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
    lines = source.splitlines()
    titles = [line[len("$title") :] for line in lines if line.lower().startswith("$title")]
    comments = [line.lstrip("*") for line in lines if line.startswith("*")]
    return next((text.strip() for text in titles + comments if text.strip()), "")


def find_gams_file(case_or_path: str | os.PathLike[str]) -> Path:
    """A file with any extension will do, as it does for GAMS."""
    path = Path(case_or_path) if os.path.isfile(case_or_path) else find_model(case_or_path)
    if path.suffix.lower() == ".py":
        raise ModelError(f"run is for GAMS files. For {case_or_path}, use comstat solve.")
    return path


def find_model(case_or_path: str | os.PathLike[str]) -> Path:
    name = os.fspath(case_or_path)
    path = Path(os.path.expanduser(name))
    if path.suffix.lower() in _SUFFIXES:
        if os.path.isfile(path):
            return path
        beside = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        models = [str(path.with_name(n)) for n in beside if n.lower().endswith(_SUFFIXES)]
        raise ModelError(f"There is no file {name}.{suggestion(name, [*models, *case_files()])}")
    try:
        return case_file(name)
    except ModelError:
        for suffix in _SUFFIXES:
            if os.path.isfile(f"{path}{suffix}"):
                raise ModelError(f"There is no case {name}. Did you mean {name}{suffix}?") from None
        if os.path.exists(path) or path.suffix or path.name != name:
            raise ModelError(f"{name} is not a bundled case, a .py file or a .gms file.") from None
        raise
