"""A GAMS file, opened. It is read only when its model is built, or when it is run."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from comstat.readers.contract import ModelFile, Script

if TYPE_CHECKING:
    from comstat.modelling.model import Model


class GamsFile(ModelFile):
    language = "gams"
    flags = ("solve", "recalibrate", "define")

    @staticmethod
    def summary(source: str) -> str:
        """The title, or else the first comment."""
        lines = source.splitlines()
        titles = [line[len("$title") :] for line in lines if line.lower().startswith("$title")]
        comments = [line.lstrip("*") for line in lines if line.startswith("*")]
        return next((text.strip() for text in titles + comments if text.strip()), "")

    def build(self, options: Mapping[str, Any]) -> "Model":
        from comstat.readers.gams.model import load

        self.refuse_unknown(options)
        return load(self.path, **options)

    @staticmethod
    def script(path: Path, define: Mapping[str, Any] | None) -> Script:
        from comstat.readers.gams.reading import read
        from comstat.readers.gams.running import Run

        return Run(read(path, define))
