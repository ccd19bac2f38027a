"""From curves to the faces between them. Shapely does the cutting; this makes the ends meet."""

from typing import Any

import numpy as np
import shapely

from comstat.tape.arrays import Flags, Floats, Ints

Geometry = Any
SQUARE = shapely.box(0, 0, 1, 1)
WIDEST_GAP = 1e-3
"""A curve that stops this near another is joined to it. A needless join changes no region."""


def faces_between(curves: list[Floats], reach: float) -> list[Geometry]:
    """Curves within `reach` of each other count as one, and no face is thinner than that."""
    curves = [curve for curve in curves if len(curve) > 1]
    # Boundaries that coincide have different points, and would enclose hundreds of slivers.
    parts = map(runs_of, curves, fresh_chords(curves, reach))
    curves = with_shared_ends([run for runs in parts for run in runs], reach)
    if not curves:
        return [SQUARE]
    lines = np.array([shapely.linestrings(curve) for curve in curves])
    ends = shapely.points(np.unique([end for c in curves for end in (c[0], c[-1])], axis=0))
    near, line_of = shapely.STRtree(lines).query(ends, "dwithin", reach)
    for line in np.unique(line_of).tolist():
        lines[line] = shapely.snap(
            lines[line], shapely.multipoints(ends[near[line_of == line]]), reach
        )
    every = np.append(lines, SQUARE.exterior)
    cut = shapely.get_parts(shapely.union_all([*every, *_bridges(every, ends, reach)]))
    return _without_slivers(list(shapely.get_parts(shapely.polygonize(cut))), reach)


def with_shared_ends(curves: list[Floats], reach: float) -> list[Floats]:
    """Copies in which ends within reach of each other, or of the frame, are exactly there."""
    curves = [np.clip(curve, 0, 1) for curve in curves if len(curve) > 1]
    if not curves:
        return []
    ends = np.array([end for curve in curves for end in (curve[0], curve[-1])])
    ends = np.where(ends <= reach, 0.0, np.where(ends >= 1 - reach, 1.0, ends))
    points, leader = shapely.points(ends), np.arange(len(ends))
    np.minimum.at(leader, *shapely.STRtree(points).query(points, "dwithin", reach))
    while (leader[leader] != leader).any():
        leader = leader[leader]
    for curve, pair in zip(curves, ends[leader].reshape(-1, 2, 2), strict=True):
        curve[[0, -1]] = pair
    return [curve for curve in curves if np.ptp(curve, axis=0).max() > reach]


def locate(faces: list[Geometry], spots: Floats) -> Ints:
    """The face that each spot is in, or is nearest to."""
    tree, points = shapely.STRtree(faces), shapely.points(spots)
    found = np.full(len(spots), -1)
    face, inside = shapely.STRtree(points).query(faces, "intersects")
    found[inside] = face
    if (found < 0).any():
        found[found < 0] = tree.nearest(points[found < 0])
    return found


def are_clear(faces: list[Geometry], spots: Floats, reach: float) -> Flags:
    """Whether each spot is well away from every outline but the frame."""
    rings = shapely.get_rings(faces)
    chords = np.vstack([_chords(shapely.get_coordinates(ring)) for ring in rings])
    on_frame = ((chords == 0).all(axis=1) | (chords == 1).all(axis=1)).any(axis=1)
    clear = np.ones(len(spots), bool)
    if not on_frame.all():
        tree = shapely.STRtree(shapely.linestrings(chords[~on_frame]))
        clear[tree.query(shapely.points(spots), "dwithin", reach)[0]] = False
    return clear


def runs_of(curve: Floats, kept: Flags) -> list[Floats]:
    """The parts of a curve that consist of the chords that are kept."""
    edges = np.flatnonzero(np.diff(kept, prepend=False, append=False))
    return [curve[first : last + 1] for first, last in edges.reshape(-1, 2)]


def _chords(curve: Floats) -> Floats:
    return np.stack([curve[:-1], curve[1:]], axis=1)


def fresh_chords(curves: list[Floats], reach: float) -> list[Flags]:
    """For each curve, the chords that do not lie along an earlier curve."""
    counts = [len(curve) - 1 for curve in curves]
    if len(curves) < 2:
        return [np.ones(count, bool) for count in counts]
    chords = np.vstack([_chords(curve) for curve in curves])
    owner = np.repeat(np.arange(len(curves)), counts)
    tree, doubled = shapely.STRtree(shapely.linestrings(chords)), np.arange(len(chords))
    for share in (0.5, 0.0, 1.0):
        points = shapely.points(chords[doubled, 0] * (1 - share) + chords[doubled, 1] * share)
        point, chord = tree.query(points, "dwithin", 0.9 * reach)
        doubled = doubled[np.unique(point[owner[chord] < owner[doubled[point]]])]
    fresh = np.ones(len(chords), bool)
    fresh[doubled] = False
    return np.split(fresh, np.cumsum(counts)[:-1])


def _bridges(lines: Any, ends: Any, reach: float) -> list[Geometry]:
    """From each end that touches nothing to the lines near it, and a hair beyond."""
    tree = shapely.STRtree(lines)
    touching = np.bincount(tree.query(ends, "dwithin", reach)[0], minlength=len(ends))
    loose = ends[touching < 2]
    end, line = tree.query(loose, "dwithin", WIDEST_GAP)
    gaps = shapely.get_coordinates(shapely.shortest_line(loose[end], lines[line])).reshape(-1, 2, 2)
    gaps = gaps[np.hypot(*(gaps[:, 1] - gaps[:, 0]).T) > reach]
    gaps[:, 1] += 1e-3 * (gaps[:, 1] - gaps[:, 0])
    return list(shapely.linestrings(np.clip(gaps, 0, 1))) if len(gaps) else []


def _without_slivers(faces: list[Geometry], reach: float) -> list[Geometry]:
    """Each goes to the neighbour with which it has the longest border."""
    is_thin = 2 * shapely.area(faces) < reach * shapely.length(faces)
    solid = [face for face, thin in zip(faces, is_thin, strict=True) if not thin]
    slivers = [face for face, thin in zip(faces, is_thin, strict=True) if thin]
    tree = shapely.STRtree(solid)
    for sliver in shapely.get_parts(shapely.union_all(slivers)) if slivers else []:
        beside = tree.query(sliver)
        borders = shapely.length(shapely.intersection(sliver, [solid[i] for i in beside]))
        if borders.any():
            taker = beside[borders.argmax()]
            solid[taker] = shapely.union(solid[taker], sliver)
    return list(shapely.get_parts(solid))
