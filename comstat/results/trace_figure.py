"""Gathering from a finished run the plain data that its figure is drawn from."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

import numpy as np

from comstat.errors import ModelError, listing
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Place
from comstat.report.plots.contributions import MOST_BARS, Contributions
from comstat.report.plots.trace import MOST_BANDS, Band, Curves, Panel, TracePicture, trace_plot
from comstat.results.base import Names
from comstat.results.trace_poles import REACH, pole_distances
from comstat.results.traced import Traced
from comstat.results.wording import Wording
from comstat.run.reading import Reader
from comstat.run.rows import Row
from comstat.tape.arrays import Flags, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS, MOST_CHOSEN_PANELS = 12, 24
MOST_MEMBERS = 150
SAMPLES = 1500
"""About how many a path gets, unless it has more pieces than that."""

Shares = Mapping[str, Mapping[str, float]]

_ENDINGS = {
    "returned": "folds back",
    "closed_loop": "meets itself",
    "diverged": "runs to infinity",
    "domain": "meets the edge of its domain",
}


def figure(
    parts: Sequence[Traced],
    show: Names,
    status: str,
    non_unique: Sequence[str],
    contributions: Shares,
) -> "Figure":
    """`parts` is the path and then its branches. The other arguments are the Trace's."""
    trace = parts[0]
    path = trace.reader.path
    notes: list[str] = []
    families = _families(trace, show, notes)
    shown = np.concatenate(list(families.values()))
    column_of = {position: column for column, position in enumerate(shown.tolist())}
    panels = [
        _panel(trace, name, members, column_of, non_unique) for name, members in families.items()
    ]
    places = _places(path)
    picture = TracePicture(
        trace.parameter,
        panels,
        [_curves(part, shown) for part in parts],
        _bands(path, trace.rows(2), notes),
        _on_bounds(path, places),
        runs_off=status == "diverged",
        contributions=_contributions(trace, contributions, shown, notes),
        notes=notes,
    )
    if len(path.system.problem.states) > 1:
        picture.unstable_means = "has unstable roots"
    has_pole = np.any([curves.near_pole.any(axis=0) for curves in picture.paths], axis=0)
    if has_pole.any():
        notes.append(
            f"Cut off near a pole: {listing(trace.problem.reported.named(shown[has_pole]))}."
        )
    if status != "completed":
        ending = _ENDINGS.get(status, "stops early")
        notes.append(
            f"The path {ending}, and does not reach {trace.parameter} = {path.interval.end:.6g}."
        )
    return trace_plot(picture)


def _families(trace: Traced, show: Names, notes: list[str]) -> dict[str, Ints]:
    """The positions among the reported quantities that each panel draws."""
    reported, system = trace.problem.reported, trace.reader.system
    families: dict[str, list[int]] = {}
    for position in trace.shown(show).tolist():
        families.setdefault(_family(reported.names[position]), []).append(position)
    if not families:
        raise ModelError(f"Name something to plot against {trace.parameter}.")
    most = MOST_PANELS if show is None else MOST_CHOSEN_PANELS
    if len(families) > most:
        outputs_first = sorted(families, key=lambda name: not system.is_output[families[name][0]])
        left_out = outputs_first[most:]
        notes.append(f"Not drawn: {listing(left_out, 6)}. Choose with --show.")
        families = {name: members for name, members in families.items() if name not in left_out}
    return {name: _thinned(trace, np.array(members)) for name, members in families.items()}


def _family(name: str) -> str:
    return name.partition("[")[0]


def _thinned(trace: Traced, members: Ints) -> Ints:
    """Of a very large family, members evenly spread by rank at the end of the path."""
    if len(members) <= MOST_MEMBERS:
        return members
    path = trace.reader.path
    reader = Reader(path)
    ends = reader.values(Row(path.last, path.parameter_at(path.last)))[reader.columns[members]]
    ranks = np.linspace(0, len(members) - 1, MOST_MEMBERS).round().astype(int)
    return np.asarray(members[np.argsort(ends, kind="stable")[ranks]])


def _panel(
    trace: Traced, name: str, members: Ints, column_of: dict[int, int], non_unique: Sequence[str]
) -> Panel:
    reported = trace.problem.reported
    names = reported.named(members)
    title = names[0] if len(names) == 1 else name
    if len(names) == MOST_MEMBERS < (size := reported.families[name].size):
        title += f" ({len(names)} of {size:,})"
    if not set(names).isdisjoint(non_unique):
        title += " (not\xa0unique)"
    labels = [element.removeprefix(name) for element in names]
    # A label of words needs no brackets, but bare numbers would be read as values.
    labels = [label[1:-1] if label[1:2].isalpha() else name + label for label in labels]
    return Panel(title, {column_of[m]: label for m, label in zip(members, labels, strict=True)})


def _places(path: Path) -> list[Place]:
    """Samples of every piece, with every junction, turn and event among them."""
    count = int(np.clip(SAMPLES // len(path.pieces), 1, 60))
    places = {path.last, *(mark.place for mark in path.marks)}
    for index, piece in enumerate(path.pieces):
        share = abs(piece.alpha[1]) * piece.end / path.interval.span
        steps = np.linspace(0, piece.end, max(count, int(100 * min(share, 1))), endpoint=False)
        places.update(Place(index, s) for s in steps.tolist())
    return sorted(places)


def _curves(trace: Traced, shown: Ints) -> Curves:
    path = trace.reader.path
    reader, places = Reader(path), _places(path)
    rows = [Row(place, path.parameter_at(place)) for place in places]
    values = reader.table(rows, reader.columns[shown]).astype(float)
    to_pole = pole_distances(reader, rows, reader.columns[shown], values)
    values[~np.isfinite(values) | (to_pole == 0)] = np.nan
    sample_of = {place: sample for sample, place in enumerate(places)}
    column_of = {name: c for c, name in enumerate(trace.problem.reported.named(shown))}
    events = []
    for mark in path.marks:
        is_own = mark.kind in ("crossing", "extremum")
        if not is_own or mark.name in column_of:
            column = column_of[str(mark.name)] if is_own else None
            events.append((mark.kind, sample_of[mark.place], column))
    at = np.array([row.at for row in rows])
    return Curves(at, values, _unstable(trace, rows), events, to_pole < REACH)


def _unstable(trace: Traced, rows: Sequence[Row]) -> Flags:
    """Stretches are halved until both ends agree: a root that passes infinity makes no event."""
    stability, flags = trace.findings.stability, np.zeros(len(rows), bool)
    if stability is None:
        return flags
    is_unstable = cache(lambda sample: stability.unstable(rows[sample].place) > 0)
    marked = {mark.place for mark in trace.reader.path.marks}
    cuts = {0, len(rows) - 1, *(i for i, row in enumerate(rows) if row.place in marked)}
    stretches = list(pairwise(sorted(cuts)))
    while stretches:
        low, high = stretches.pop()
        middle = (low + high) // 2
        # On an event a root is on the axis, so the samples beside the ends speak for them.
        if high - low < 3 or is_unstable(low + 1) == is_unstable(middle) == is_unstable(high - 1):
            flags[low:high] = is_unstable(middle)
        else:
            stretches += [(low, middle), (middle, high)]
    return flags


def _on_bounds(path: Path, places: list[Place]) -> Ints:
    counts = [np.count_nonzero(piece.leg.regime.get()) for piece in path.pieces]
    return np.array([counts[place.piece] for place in places])


def _spans(path: Path) -> Iterator[tuple[float, float, Ints]]:
    """The range of the parameter over which each regime holds, in path order."""
    moving = (arc for arc in path.arcs if not path.pieces[arc.piece].vertical)
    for _, run in groupby(moving, lambda arc: path.pieces[arc.piece].leg.regime.key):
        arcs = list(run)
        ends = [end for arc in arcs for end in (arc.start, arc.end)]
        if max(ends) - min(ends) > 1e-9 * path.interval.span:
            yield min(ends), max(ends), path.pieces[arcs[0].piece].leg.regime.get()


def _bands(path: Path, rows: Sequence[Row], notes: list[str]) -> list[Band] | None:
    """None if they are too many to read. Where a folded path has two regimes, a band names both."""
    spans = []
    for span in _spans(path):
        spans.append(span)
        if len(spans) > MOST_BANDS:
            return None
    if not any(regime.any() for _, _, regime in spans):
        return []
    wording = Wording(path.system, [regime for _, _, regime in spans])
    notes += filter(None, [wording.note])
    if len(spans) == 1 and wording.note:
        return []
    of_rows = (path.pieces[row.place.piece].leg.regime.get().tobytes() for row in rows)
    numbers = list(dict.fromkeys([*of_rows, *(regime.tobytes() for _, _, regime in spans)]))
    bands: list[Band] = []
    for low, high in pairwise(sorted({end for span in spans for end in span[:2]})):
        here = [regime for start, end, regime in spans if start < (low + high) / 2 < end]
        words = " or ".join(dict.fromkeys(map(wording.of, here)))
        if bands and (bands[-1].words == words or high - low <= 1e-9 * path.interval.span):
            bands[-1].high = high
        elif here:
            number = ", ".join(
                dict.fromkeys(str(numbers.index(regime.tobytes())) for regime in here)
            )
            bands.append(Band(low, high, words, number, all(map(wording.is_plain, here))))
    return bands


def _contributions(
    trace: Traced, found: Shares, shown: Ints, notes: list[str]
) -> Contributions | None:
    names = [name for name in trace.problem.reported.named(shown) if name in found]
    if undefined := [name for name in names if not np.isfinite([*found[name].values()]).all()]:
        notes.append(f"The change in {listing(undefined)} cannot be split.")
        names = [name for name in names if name not in undefined]
    if not names:
        return None
    causes = list(found[names[0]])
    amounts = np.array([[found[name][cause] for cause in causes] for name in names], float)
    unit = "contribution to the change"
    if len(set(map(_family, names))) > 1:
        # Quantities in different units can share an axis only as shares of their own size.
        start = trace.solution(trace.passages(trace.reader.path.parameter_at(Place(0, 0.0)))[0])
        sizes = np.abs([float(start[name]) for name in names])
        if (sizes > 1e-6 * np.abs(amounts).max(axis=1)).all():
            amounts, unit = 100 * amounts / sizes[:, None], "contribution, % of the first value"
        else:
            others = [name for name in names if _family(name) != _family(names[0])]
            notes.append(f"No bars for {listing(others)}: a first value of 0 gives no common unit.")
            names = [name for name in names if name not in others]
            amounts = amounts[: len(names)]
    largest = np.arange(len(names))
    if len(names) > MOST_BARS:
        largest = np.argsort(-np.abs(amounts).sum(axis=1), kind="stable")[:MOST_BARS]
        unit += f"\n({MOST_BARS} largest of {len(names):,})"
    return Contributions([names[row] for row in largest], causes, amounts[largest], unit)
