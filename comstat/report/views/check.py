"""What a check of a model found."""

from collections.abc import Iterator, Sequence
from typing import Any

from comstat.report.layout import Block, Document, Room, Table


def blocks(document: Document, room: Room) -> Iterator[Block]:
    rows = [
        [
            finding["kind"].replace("_", " "),
            "ok" if finding["passed"] else "no" if document["status"] == "completed" else "FAILED",
            finding["message"],
        ]
        for finding in document["findings"]
    ]
    yield Table(["check", "result", "finding"], rows, title=document["model"])
    yield document["message"]


def records(document: Document) -> Iterator[Sequence[Any]]:
    yield ["kind", "passed", "names", "message"]
    for finding in document["findings"]:
        yield [finding["kind"], finding["passed"], "; ".join(finding["names"]), finding["message"]]
