"""Each moving parameter's contribution to each change: ∫ ∂x/∂pⱼ dpⱼ along the path.

∂x/∂pⱼ is infinite at a fold, but its product with dpⱼ is not. So the path's own driver is held, and
not its parameter α. If T is the tangent and Uⱼ the move when cause j alone runs ahead, the
integrand is α′·Uⱼ − Uⱼ[α]·T, which is smooth at folds and on vertical stretches too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from comstat.analysis.response import Response
from comstat.analysis.sampling import resolve
from comstat.analysis.sections import Section, values_at, whole_pieces
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Place
from comstat.path.polynomials import derivative, value_at
from comstat.run.reading import reported_rows
from comstat.system.basis import Basis, zero_rows
from comstat.system.problem import Problem
from comstat.system.system import System
from comstat.tape.arrays import Floats, Ints
from comstat.tape.primitives import ADD

RESOLVED = 1e-9
"""Of the integrand's Legendre series. The error of Gauss's rule is about its square."""
SHORT = 0.01
MISMATCH = 1e4
"""An integral may miss the path's own change by this many times the path's accuracy."""
NUDGE = 1e-7


class Decomposition:
    """Amounts are arrays with a row for each of `positions`, and a column for each of `causes`."""

    def __init__(
        self, path: Path, origin: Problem, causes: Mapping[str, Mapping[int, Any]], positions: Ints
    ) -> None:
        """`causes` has, for each name that moves, the end value of each of its parameter nodes."""
        self.path, self.causes, self.positions = path, list(causes), positions
        self._rows = reported_rows(path.system)[positions]
        ends = [values_at(path, self._rows, place) for place in (Place(0, 0.0), path.last)]
        self._reach = np.nan_to_num(np.abs(ends[1] - ends[0]), posinf=0.0)
        """The total change, beside which an error made where a quantity is tiny is harmless."""
        self.is_on_corner = False
        """Whether the path runs along a corner, from which one cause alone would take it."""
        self.is_undefined = np.zeros(len(positions), bool)
        """The quantities that jump, or have no derivative to one cause alone."""
        if len(causes) > 1:
            self._system = _with_leads(origin, list(causes.values()))
            self._wide_rows = reported_rows(self._system)[positions]
            least = np.ones(len(causes) + 1)
            self._near = self._system.first_point(self._widened(path.first.z), least)

    def between(self, places: Sequence[Place]) -> Floats:
        """The amounts from each place to the next. They add up to the path's own changes."""
        amounts = np.zeros((len(places) - 1, len(self._rows), len(self.causes)))
        number, before = 0, values_at(self.path, self._rows, places[0])
        for section in whole_pieces(self.path, self._rows):
            index, end = section.index, section.piece.end
            while number < len(amounts) and places[number].piece <= index:
                start, stop = max(places[number], Place(index, 0.0)), places[number + 1]
                stop = min(stop, Place(index + 1, 0.0))
                after = values_at(self.path, self._rows, stop)
                if start < stop:
                    span = (start.s, stop.s if stop.piece == index else end)
                    amounts[number] += self._share(section, span, after - before)
                before = after
                if places[number + 1].piece > index:
                    break
                number += 1
        return amounts

    def _share(self, section: Section, span: tuple[float, float], change: Floats) -> Floats:
        """The change over a span of one piece, split among the causes."""
        if len(self.causes) == 1:
            return np.where(section.is_void, np.nan, change)[:, None]
        amounts = self._integral(section, span)
        sizes = np.abs(amounts)
        missing, total = change - amounts.sum(axis=1), sizes.sum(axis=1)
        # A chord has no accurate integral; but it is tiny, and its shares are good enough.
        allowed = MISMATCH * section.accuracy * (section.sizes + total + self._reach)
        allowed[np.isnan(section.polynomials[:, 0])] = np.inf
        failed = ~(np.abs(missing) <= allowed) & ~section.is_void
        self.is_undefined |= failed
        sizes[total == 0] = 1
        amounts += missing[:, None] * sizes / sizes.sum(axis=1, keepdims=True)
        amounts[failed | section.is_void] = np.nan
        return amounts

    def _integral(self, section: Section, span: tuple[float, float]) -> Floats:
        piece, amounts = section.piece, np.zeros((len(self._rows), len(self.causes)))
        if span[0] >= span[1]:
            return amounts
        basis = Basis(self._system, piece.leg.held.get(), piece.leg.sides)
        rate = partial(self._rate, section, basis)
        error = section.accuracy * (section.sizes + self._reach)[:, None]
        floor = np.where(np.isnan(section.polynomials[:, :1]), np.inf, error / piece.end)
        for part in resolve(
            rate, span, RESOLVED, np.inf if piece.is_chord else floor, section.travel < SHORT
        ):
            found = np.tensordot(part.weights, part.values, 1)
            matters = np.tensordot(part.weights, np.abs(part.values), 1) > MISMATCH * error
            amounts += np.where(matters & ~part.resolved, np.nan, found)
        return amounts

    def _rate(self, section: Section, basis: Basis, s: float) -> Floats:
        system, piece, n = self._system, section.piece, self._system.unknowns
        z = self._widened(self.path.z_at(Place(section.index, s)))
        point = self._near = system.linearise(z, self._near, basis.sides)
        borders = [system.first_coordinate + piece.driver, *system.parameter_rows[1:]]
        response = Response(system, point, basis.bordered(*borders), not piece.leg.not_unique)
        speed = value_at(derivative(self.path.coefficients(section.index)[piece.driver]), s)
        tangent = speed * response.move(n)
        on_corner = zero_rows(point, basis) & (not piece.is_chord and section.travel > 1e-6)
        rates = np.empty((len(self._rows), len(self.causes)))
        for cause in range(len(self.causes)):
            ahead = response.move(n + 1 + cause)
            move = tangent[n] * ahead - ahead[n] * tangent
            changes, rows = response.effects(move)
            size = np.abs(move / point.scale[: len(move)]).max()
            strays = np.abs(rows) > NUDGE * size * point.weight
            rates[:, cause] = np.nan if strays[basis.active].any() else changes[self._wide_rows]
            self.is_on_corner |= bool((strays & on_corner).any())
        rates[section.is_void] = np.nan
        return rates

    def _widened(self, z: Floats) -> Floats:
        return np.pad(z, (0, len(self.causes)))


def _with_leads(origin: Problem, causes: list[Mapping[int, Any]]) -> System:
    """The System whose moving parameters are the progress of all, then how far each is ahead."""
    problem = origin
    for targets in causes:
        problem = problem.towards(targets)
    tape = problem.tape.fork()
    since = tape.count
    moving = tape.inputs(np.zeros(len(causes) + 1))
    tape.redefine(
        problem.parameters.nodes[-len(causes) :], tape.push(ADD, moving[0], moving[1:]), since
    )
    return System(replace(problem, tape=tape), moving)


def causes_of(problem: Problem, ends: Mapping[str, Any]) -> dict[str, dict[int, Any]]:
    """Each name's targets. Where names overlap, as tax and tax[food] do, the later holds."""
    causes = {name: problem.settings({name: end}) for name, end in ends.items()}
    owner = {node: name for name, targets in causes.items() for node in targets}
    return {
        name: {node: end for node, end in targets.items() if owner[node] == name}
        for name, targets in causes.items()
    }
