"""What a check of a model found."""

from dataclasses import asdict
from typing import Any

from comstat.analysis.check import Finding
from comstat.errors import listing
from comstat.results.base import Result


class Check(Result):
    """The `findings`, each with a `kind`, `names`, a `message` and whether it `passed`."""

    def __init__(self, model: str, findings: list[Finding]) -> None:
        self._model, self.findings = model, findings
        failed = list(
            dict.fromkeys(
                finding.kind.replace("_", " ") for finding in findings if not finding.passed
            )
        )
        self.passed = not failed
        self.status = "completed" if self.passed else "failed"
        self.message = f"Checks failed: {listing(failed)}." if failed else "No faults found."

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return self._heading(self._model) | {
            "findings": [asdict(finding) for finding in self.findings]
        }
