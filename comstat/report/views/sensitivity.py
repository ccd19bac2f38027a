"""The spread of an experiment's result over uncertain parameters."""

from collections.abc import Iterator, Sequence
from typing import Any

from comstat.errors import listing
from comstat.report.layout import Block, Cell, Document, Numeral, Room, Table, first, numeral
from comstat.report.views.solve import leading_elements
from comstat.report.views.trace import corner_in_words, regime_in_words

_DIGITS = 5
_MOST_LINES = 20
_MOST_DRIVERS = 3
_LEAST_SHARE = 0.01
_CHANCES = {"0.05": "5%", "0.5": "median", "0.95": "95%"}


def blocks(document: Document, room: Room) -> Iterator[Block]:
    if document["draws"] > document["failed"]:
        for section in (_changes, _regimes, _corners):
            yield from section(document, room)
    yield from _failures(document, room)
    non_unique = document["non_unique"]
    yield document["message"] + (f"\nNot unique: {listing(non_unique, 12)}." if non_unique else "")


def records(document: Document) -> Iterator[Sequence[Any]]:
    changes = document["changes"]
    chances = next((list(c["quantiles"]) for c in changes.values() if c["quantiles"]), [])
    quantiles = [f"quantile_{chance}" for chance in chances]
    yield ["name", "mean", "sd", *quantiles, "share_positive", "main_driver", "its_share"]
    for name, change in changes.items():
        values = [(change["quantiles"] or {}).get(chance) for chance in chances]
        driver = document["drivers"].get(name, [{}])[0]
        drive = [driver.get("name"), driver.get("share")]
        yield [name, change["mean"], change["sd"], *values, change["share_positive"], *drive]


def _percent(share: float | None) -> Numeral:
    if share is None:
        return Numeral("")
    # A share is 0% or 100% only if it is exactly that.
    digits = next((d for d in range(5) if 0 < round(100 * share, d) < 100), 0)
    return Numeral(f"{100 * share:.{digits}f}%")


def _spread(spread: Document, digits: int) -> list[Cell]:
    quantiles = [(spread["quantiles"] or {}).get(chance) for chance in _CHANCES]
    return [numeral(value, digits) for value in (spread["mean"], spread["sd"], *quantiles)]


def _filled(header: list[str], rows: list[list[Cell]], title: str, note: str) -> Table:
    """The table without the columns that the design leaves empty."""
    kept = [at for at in range(len(header)) if any(row[at] != "" for row in rows)]
    return Table(
        [header[at] for at in kept], [[row[at] for at in kept] for row in rows], title, note
    )


def _changes(document: Document, room: Room) -> Iterator[Block]:
    names, note = leading_elements(list(document["changes"]), room)
    rows: list[list[Cell]] = []
    for name in names:
        change, drivers = document["changes"][name], document["drivers"].get(name, ())
        main = [d for d in drivers[:_MOST_DRIVERS] if d["share"] >= _LEAST_SHARE]
        words = ", ".join(f"{d['name']} {d['share']:.0%} ({d['sign'] or 'bends'})" for d in main)
        only = f"{change['draws']} draws" if "draws" in change else ""
        rows.append(
            [name, *_spread(change, _DIGITS), _percent(change["share_positive"]), only, words]
        )
    header = ["change in", "mean", "sd", *_CHANCES.values(), "positive", "defined in", "driven by"]
    title = f"{document['model']}: the value at the end of the path less that at its start"
    yield _filled(header, rows, title, note)


def _regimes(document: Document, room: Room) -> Iterator[Block]:
    regimes, note = first(document["regimes"], room.limit(_MOST_LINES // 2), "regime")
    if any(regime["at_lower"] or regime["at_upper"] for regime in regimes):
        rows: list[list[Cell]] = [
            [number, regime["draws"], _percent(regime["share"]), regime_in_words(regime)]
            for number, regime in enumerate(regimes)
        ]
        header = ["regime", "draws", "share", "variables on a bound"]
        yield _filled(header, rows, "Final regimes", note)


def _corners(document: Document, room: Room) -> Iterator[Block]:
    corners, note = first(document["corners"], room.limit(_MOST_LINES), "corner")
    rows: list[list[Cell]] = []
    for corner in corners:
        again = f" (passage {corner['passage']})" if corner["passage"] > 1 else ""
        words = corner_in_words([corner["name"]], corner["to"]) + again
        rows.append([words, corner["draws"], _percent(corner["share"]), *_spread(corner, _DIGITS)])
    if rows:
        header = ["corner", "draws", "share", "mean", "sd", *_CHANCES.values()]
        yield _filled(header, rows, f"Where the corners lie, in {document['parameter']}", note)


def _failures(document: Document, room: Room) -> Iterator[Block]:
    failures, note = first(document["failures"], room.limit(_MOST_LINES // 2), "failed draw")
    rows: list[list[Cell]] = []
    for failure in failures:
        values = [
            f"{name} = {numeral(value, _DIGITS)}" for name, value in failure["values"].items()
        ]
        reason = " ".join(failure["message"].split())
        label = failure.get("scenario", failure["draw"])
        rows.append([label, failure["status"], f"With {listing(values, 4)}: {reason}"])
    if rows:
        yield Table(["draw", "status", "reason"], rows, "Failed draws", note)
