"""Turning accepted steps into a Path, within a bound on memory."""

from dataclasses import replace

import numpy as np

from comstat.linear.factoring import skipped
from comstat.path.curve.leg_freedom import LegFreedom
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Leg, Packed, Piece
from comstat.path.curve.uniqueness import not_unique
from comstat.path.polynomials import (
    crossing,
    normalised,
    shifted,
    turning_points,
    value_at,
)
from comstat.path.stepping.frame import Frame
from comstat.path.stepping.stepper import Stretch
from comstat.system.basis import TIE, Basis, relative
from comstat.system.system import Point
from comstat.tape.arrays import Flags, Floats

KEPT_BYTES = 500_000_000
CHECKPOINT_SPACING = 48


class Recorder:
    def __init__(self, path: Path, name_not_unique: bool) -> None:
        system = path.system
        self.path, self.system = path, system
        self._freedom = LegFreedom(system) if name_not_unique else None
        self._kept_rows = np.concatenate([np.arange(system.inputs), system.program.outputs])
        self._flat: Flags | None = None
        """The watched rows that have been zero all along the current leg."""
        self._basis: Basis | None = None
        self._was_deficient = False
        self._bytes = 0

    def add(self, frame: Frame, stretch: Stretch, s: float, flat: Flags, vertical: bool) -> Piece:
        point, pieces, deficient = frame.point, self.path.pieces, not frame.factors.is_regular
        coefficients = normalised(stretch.series, self._kept_rows, stretch.order, stretch.length)
        if not stretch.outputs_hold:
            coefficients[self.system.inputs :] = np.nan
        if deficient and not self._was_deficient:
            self._basis = None  # what is not unique is judged once for each leg
        self._was_deficient, end = deficient, s / stretch.length
        piece = self._piece(point, frame.basis, flat, coefficients, end, stretch.driver, vertical)
        piece.adjoint, piece.is_leap = stretch.adjoint, stretch.is_leap
        piece.error = stretch.watched.floor * point.scale[self.system.inputs - 1]
        piece.noise = frame.noise
        # Where paths cross, the series has no slope to go by, and fails after the least move.
        piece.is_hop = deficient and stretch.was_shortened and piece.travel < 1e-9
        if self._freedom:
            self._freedom.judge(piece, frame, flat, pieces[-1] if pieces else None)
        self._bytes += coefficients.nbytes + point.scale.nbytes
        if self._bytes > KEPT_BYTES and stretch.adjoint is None and not stretch.is_leap:
            self._forget(piece, frame)
        pieces.append(piece)
        return piece

    def _forget(self, piece: Piece, frame: Frame) -> None:
        """Keep only what is needed to compute the piece again."""
        pieces, point = self.path.pieces, frame.point
        piece.coefficients = piece.scale = None
        piece.skipped = None if frame.factors.is_regular else skipped(frame.factors)[0]
        if len(pieces) % CHECKPOINT_SPACING == 0 or pieces[-1].coefficients is not None:
            piece.checkpoint = (point.z, point.scale, point.peak)

    def add_hop(
        self, origin: Floats, point: Point, basis: Basis, tangent: Floats | None = None
    ) -> None:
        """A line to a point close by; or, with the tangent there, a parabola."""
        inputs, move = self.system.inputs, point.z - origin
        driver = int(np.abs(move / point.scale[:inputs]).argmax())
        slope = move if tangent is None else tangent[:inputs] * (move[driver] / tangent[driver])
        coefficients = np.full((len(self._kept_rows), 3), np.nan)
        coefficients[:inputs] = np.stack([origin, 2 * move - slope, slope - move], axis=1)
        with np.errstate(invalid="ignore"):
            flat = (basis.sense != 0) & (np.abs(relative(point)) <= 1e3 * TIE)
        gaps = slice(self.system.unknowns, self.system.first_coordinate)
        flat[gaps] &= (point.rows[gaps] <= 0) | (move[self.system.bounded] == 0)
        self._basis = None
        piece, pieces = (
            self._piece(point, basis, flat, coefficients, 1.0, driver, False),
            self.path.pieces,
        )
        if pieces and self.path.basis(pieces[-1].leg).key == basis.key:
            piece.leg = pieces[-1].leg  # so close to a bound, values cannot tell the regime
        piece.is_hop, self._basis = tangent is None, None
        pieces.append(piece)

    def add_face(self, origin: Point, point: Point) -> None:
        """A straight vertical stretch."""
        system = self.system
        middle = system.linearise((origin.z + point.z) / 2, point)
        basis = Basis.nearest(system, middle)
        flat = (basis.sense != 0) & (np.abs(relative(middle)) <= TIE)
        coefficients = np.full((len(self._kept_rows), 2), np.nan)
        coefficients[: system.inputs] = np.stack([origin.z, point.z - origin.z], axis=1)
        coefficients[system.inputs - 1, 1] = 0
        driver = int(
            np.abs(coefficients[: system.inputs, 1] / point.scale[: system.inputs]).argmax()
        )
        self.path.pieces.append(self._piece(middle, basis, flat, coefficients, 1.0, driver, True))
        loose = not_unique(system, middle, basis, flat, [system.parameter_row])
        self._leg.not_unique, self._basis = Packed(loose) if loose.any() else None, None

    def add_reversed(self, back: Path, origin: Point) -> None:
        """A path that was traced towards this one's end, as far as it lies in the interval."""
        inputs, interval = self.system.inputs, self.path.interval
        self._basis, shift = None, None
        for index, piece in reversed(list(enumerate(back.pieces))):
            if not piece.end:
                continue
            flipped = shifted(back.coefficients(index), piece.end, -piece.end)
            if shift is None:  # the two paths meet only to within rounding
                shift = origin.z - flipped[:inputs, 0]
                flipped[:inputs, :2] += np.outer(shift, [1, -1])
            alpha, line = flipped[inputs - 1].copy(), tuple(flipped[piece.driver, :2].tolist())
            is_last = (value_at(alpha, 1.0) - interval.end) * interval.heading >= 0
            end = crossing(alpha, interval.end, 0.0, 1.0) if is_last else 1.0
            scale = back.first.scale if piece.scale is None else piece.scale
            shape = {"alpha": alpha, "driver_line": line, "coefficients": flipped, "scale": scale}
            self.path.pieces.append(replace(piece, end=end, turns=np.zeros(0), **shape))
            if is_last:
                return

    def _piece(
        self,
        near: Point,
        basis: Basis,
        flat: Flags,
        coefficients: Floats,
        end: float,
        driver: int,
        vertical: bool,
    ) -> Piece:
        if basis is not self._basis or self._flat is None:
            self._basis, self._flat = basis, flat
            self._leg = Leg(Packed(basis.held), basis.sides, Packed(basis.regime(flat)))
        elif np.count_nonzero(self._flat > flat):
            # An analytic function is zero on all of a leg or on none of it.
            self._flat = self._flat & flat
            self._leg.regime = Packed(basis.regime(self._flat))
        alpha = coefficients[self.system.inputs - 1].copy()
        line = (float(coefficients[driver, 0]), float(coefficients[driver, 1]))
        turns = turning_points(alpha, end)
        return Piece(self._leg, end, alpha, turns, driver, line, coefficients, near.scale, vertical)
