"""Expected values beside those found, under their sources."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from comstat.report.layout import Block, Cell, Document, Room, Table, numeral

_KEYS = ("case", "what", "expected", "found", "tolerance", "passed", "source")
_HEADER = ("result", "expected", "found", "tolerance", "check")


def blocks(document: Document, room: Room) -> Iterator[Block]:
    checks = document["checks"]
    for (case, source), group in groupby(checks, lambda check: (check["case"], check["source"])):
        yield Table(
            _HEADER, [_row(check) for check in group], f"{case}: {source}" if source else case
        )
    failed = [check for check in checks if not check["passed"]]
    if failed and len(checks) > 20:
        rows = [[check["case"], *_row(check)[1:]] for check in failed]
        yield Table(("case", *_HEADER[1:]), rows, "The checks that failed")
    yield document["message"]


def records(document: Document) -> Iterator[Sequence[Any]]:
    yield _KEYS
    for check in document["checks"]:
        yield [check[key] for key in _KEYS]


def _row(check: Document) -> list[Cell]:
    def cell(value: Any) -> Cell:
        if value is None or isinstance(value, str):
            return "undefined" if value is None else value
        return numeral(value, 12)

    numbers = [cell(check["expected"]), cell(check["found"]), numeral(check["tolerance"], 2)]
    return ["ok" if check["passed"] else "FAILED", *numbers, check["what"]]
