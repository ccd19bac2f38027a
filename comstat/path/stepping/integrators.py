"""Two ways to integrate the complete system, each yielding a polynomial for every step."""

from collections.abc import Callable, Iterator

import numpy as np

from comstat.path.stepping.complete_system import CompleteSystem
from comstat.path.stepping.stepper import Interval
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Floats

Step = tuple[float, float, Floats]
"""The parameter at both ends, and each state's polynomial in a variable that runs from 0 to 1."""


def adaptive(equations: CompleteSystem, interval: Interval) -> Iterator[Step]:
    """SciPy's DOP853, whose dense output has degree 7. It ends where its steps collapse."""
    from scipy.integrate import DOP853

    n = equations.system.unknowns
    nodes = (1 - np.cos(np.arange(1, 8) * np.pi / 7)) / 2
    fit = np.linalg.inv(nodes[:, None] ** np.arange(1, 8)).T
    alpha, state = float(equations.point.z[-1]), equations.start
    end = interval.end if alpha != interval.end else alpha + 1e-6 * interval.span
    while np.isfinite(equations.rates(alpha, state)).all():
        point = equations.system.linearise(
            np.append(state[:n], alpha), equations.point, equations.basis.sides
        )
        state = equations.rescaled(state, point)
        floor = np.full(len(state), 1e-2 * TOLERANCE.accuracy * np.abs(state[n:-1]).max(initial=0))
        floor[-1] = 1e-2 * TOLERANCE.accuracy
        floor[:n] = 1e-2 * TOLERANCE.accuracy * point.scale[:n]
        solver = DOP853(
            equations.rates,
            alpha,
            state,
            end,
            interval.span / 8,
            first_step=min(abs(end - alpha), 0.01 * point.scale[n]),  # SciPy's depends on units
            rtol=TOLERANCE.accuracy,
            atol=floor,  # type: ignore[arg-type]
        )
        # Scales go stale, so the solver starts again, from its own state, as they change.
        for _ in range(50):
            with np.errstate(all="ignore"):
                solver.step()
                if solver.status == "failed":
                    return
                moves = solver.dense_output()(alpha + nodes * (solver.t - alpha)) - state[:, None]
            if not np.isfinite(moves).all():
                return
            yield alpha, solver.t, np.column_stack([state, moves @ fit])
            short = abs(solver.t - alpha) < TOLERANCE.resolution * max(
                abs(alpha), interval.least_scale
            )
            alpha, state = solver.t, solver.y
            if solver.status == "finished" or short or state[-1] <= 0:
                return
            if not 0.03 < state[-1] < 30:
                break


def fixed_step(equations: CompleteSystem, interval: Interval, step: float) -> Iterator[Step]:
    """The paper's scheme: three Runge–Kutta steps, then Adams–Moulton, all of fourth order.

    Between the steps, a cubic matches the values and slopes at both ends.
    """
    rates, origin, state = equations.rates, float(equations.point.z[-1]), equations.start
    alpha, history, taken = origin, [rates(origin, state)], 0
    while alpha != interval.end or not taken:
        taken += 1
        target = origin + taken * step * interval.heading
        if (interval.end - target) * interval.heading < 1e-9 * step and alpha != interval.end:
            target = interval.end
        width = target - alpha
        with np.errstate(all="ignore"):
            if len(history) == 4 and abs(abs(width) - step) <= 1e-8 * step:
                following = _adams_moulton(rates, target, width, state, history)
            else:
                following = _runge_kutta(rates, alpha, width, state, history[-1])
            slope = rates(target, following)
            # A step may cross a corner and leave the domain; a shorter one still finds the corner.
            while not np.isfinite(slope).all():
                width /= 2
                if abs(width) < 1e-9 * step:
                    return
                origin, taken, history = alpha + width, 0, history[-1:]
                following = _runge_kutta(rates, alpha, width, state, history[-1])
                target, slope = origin, rates(origin, following)
        move, first, last = following - state, width * history[-1], width * slope
        yield (
            alpha,
            target,
            np.column_stack([state, first, 3 * move - 2 * first - last, first + last - 2 * move]),
        )
        alpha, state, history = target, following, [*history[-3:], slope] if taken else [slope]


Rates = Callable[[float, Floats], Floats]


def _runge_kutta(rates: Rates, alpha: float, width: float, state: Floats, first: Floats) -> Floats:
    second = rates(alpha + width / 2, state + width / 2 * first)
    third = rates(alpha + width / 2, state + width / 2 * second)
    fourth = rates(alpha + width, state + width * third)
    return state + width / 6 * (first + 2 * second + 2 * third + fourth)


def _adams_moulton(
    rates: Rates, target: float, width: float, state: Floats, history: list[Floats]
) -> Floats:
    """Predict by Adams–Bashforth, then correct twice, which leaves the corrector's own error."""
    oldest, older, old, last = history
    following = state + width / 24 * (55 * last - 59 * old + 37 * older - 9 * oldest)
    for _ in range(2):
        following = state + width / 24 * (
            9 * rates(target, following) + 19 * last - 5 * old + older
        )
    return following
