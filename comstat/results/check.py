"""What a check of a model found."""

from dataclasses import asdict
from typing import Any

from comstat.analysis.check import Finding
from comstat.errors import listing
from comstat.results.base import Result, heading

PROPERTIES = {"gross_substitutes"}
"""A sound model may lack these, so the check as a whole passes without them."""
NOTES = {"restriction", "signs", "undefined_output", "unused_parameter"}
"""These pass, but are often slips."""


class Check(Result):
    """What a check of a model found."""

    def __init__(self, model: str, findings: list[Finding]) -> None:
        self._model = model
        self.findings = findings
        """Each has a `kind`, `names`, a `message` and whether it `passed`."""
        kinds = dict.fromkeys(finding.kind for finding in findings if not finding.passed)
        failed = [kind.replace("_", " ") for kind in kinds if kind not in PROPERTIES]
        self.passed = not failed
        """Whether the model has no fault."""
        self.status = "completed" if self.passed else "failed"
        notes = dict.fromkeys(f.kind.replace("_", " ") for f in findings if f.kind in NOTES)
        aside = f", but read the note on {listing(notes)}" if notes else ""
        self.message = (
            f"Checks failed: {listing(failed)}." if failed else f"No faults found{aside}."
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return heading(self, self._model) | {
            "findings": [asdict(finding) for finding in self.findings]
        }
