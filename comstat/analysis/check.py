"""Looking a model over for the faults that stop it from having one good solution."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from comstat.errors import ModelWarning, listing
from comstat.linear.factoring import skipped
from comstat.path.diagnosis import undefined
from comstat.path.uniqueness import not_unique
from comstat.run import solving, walras
from comstat.run.state import not_unique_names, zero_rows
from comstat.start.finish import Attempt
from comstat.start.solvers import explain, start_values
from comstat.system import structure
from comstat.system.basis import Basis, relative
from comstat.system.problem import NONE, Problem
from comstat.system.system import Point, System
from comstat.tape.arrays import Flags

REPLICATED = 1e-6
MOST_MISSES = 5


@dataclass(frozen=True)
class Finding:
    """One check: its `kind`, the `names` that it concerns, a `message`, and whether it `passed`."""

    kind: str
    names: list[str]
    message: str
    passed: bool


@np.errstate(all="ignore")
def findings(
    problem: Problem, settings: Mapping[int, Any], start: Mapping[str, Any]
) -> list[Finding]:
    found = list(_structure(problem))
    if structure.faults(problem):
        return found
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        system, attempt = solving.solve(problem, settings, solving.Starting(start))
    found.append(_replication(system, start))
    if attempt.basis is None:
        return [*found, Finding("solution", [], attempt.message or explain(system, attempt), False)]
    found.append(Finding("solution", [], "The model solves.", True))
    found += _determinacy(system, attempt.point, attempt.basis)
    found += _dropped(system, attempt)
    if problem.markets:
        from comstat.analysis.substitutes import gross_substitutes

        holds, names, message = gross_substitutes(system, attempt)
        found.append(Finding("gross_substitutes", names, message, holds))
    return found


def _structure(problem: Problem) -> Iterator[Finding]:
    faults = structure.faults(problem)
    yield from (Finding(fault.kind, fault.names, fault.message, False) for fault in faults)
    if not len(problem.variables):
        return
    if len(problem.variables) == len(problem.equations):
        yield Finding(
            "counts", [], f"As many equations as unknowns: {len(problem.variables):,}.", True
        )
    unpaired = problem.equations.named(np.flatnonzero(problem.partner == NONE))
    message = f"{len(problem.equations) - len(unpaired):,} of the equations complement a variable"
    rest = f"; {listing(unpaired)} must always hold" if unpaired else ""
    yield Finding("pairing", unpaired, f"{message}{rest}.", True)
    parts = structure.unbalanced(problem)
    yield from (Finding(part.kind, part.names, part.message, False) for part in parts)
    if not parts:
        yield Finding(
            "structure", [], "Each variable can be matched with an equation that holds it.", True
        )


def _replication(system: System, start: Mapping[str, Any]) -> Finding:
    """Start values need not be a solution, so this fails only if the equations have no value there."""
    x = start_values(system.problem, start)
    if fault := undefined(system, x):
        return Finding("replication", [], f"At the start values, {fault} is undefined.", False)
    point = system.first_point(x)
    misses = np.abs(relative(point)[Basis.nearest(system, point).active])
    worst = [
        slot for slot in np.argsort(-misses)[:MOST_MISSES].tolist() if misses[slot] > REPLICATED
    ]
    if not worst:
        return Finding(
            "replication", [], "The start values are a solution: the benchmark replicates.", True
        )
    names = [system.equation_name(slot) for slot in worst]
    sizes = [f"{name} ({point.rows[slot]:.3g})" for name, slot in zip(names, worst, strict=True)]
    message = (
        f"The start values are no solution, which matters only if they are a benchmark. They miss "
        f"{(misses > REPLICATED).sum():,} of the equations; most of all {listing(sizes)}."
    )
    return Finding("replication", names, message, True)


def _determinacy(system: System, point: Point, basis: Basis) -> Iterator[Finding]:
    n = system.unknowns
    loose = not_unique(system, point, basis, zero_rows(point, basis), [])
    leftover = skipped(system.factor(system.matrix(point, basis.active)))[1]
    redundant = [system.equation_name(slot) for slot in leftover.tolist() if slot < n]
    names = not_unique_names(system, loose)
    if names and _scale_together(system, point, loose[:n]):
        variables = system.problem.variables.named(np.flatnonzero(loose[:n]))
        message = (
            f"{listing(variables, 12)} can all scale together, so the model has no numeraire. "
            "Fix one price with model.numeraire."
        )
        yield Finding("numeraire", variables, message, False)
    elif names:
        cause = f" The equation {listing(redundant)} follows from the others." if redundant else ""
        # With a numeraire in place, a face of solutions is a trait of the economy, not a slip.
        is_natural = bool(len(system.problem.walras) or not redundant) and bool(
            system.switches.any()
        )
        message = f"The solution is not unique in {listing(names, 12)}.{cause}"
        yield Finding("uniqueness", names, message, is_natural)
    elif redundant:
        message = (
            f"The Jacobian is singular at the solution; look at the equation {listing(redundant)}."
        )
        yield Finding("uniqueness", redundant, message, False)
    else:
        yield Finding("uniqueness", [], "No other solution lies near this one.", True)


def _scale_together(system: System, point: Point, loose: Flags) -> bool:
    z = np.where(loose, 2 * point.z, point.z)
    doubled = system.linearise(z, point)
    return bool((z != point.z).any()) and Basis.nearest(system, doubled).residual(doubled) <= 1e-9


def _dropped(system: System, attempt: Attempt) -> Iterator[Finding]:
    problem, z = system.problem, attempt.point.z
    residuals = system.values(z)[system.program.outputs[system.is_output.sum() :]]
    failures = walras.broken(system, z)
    for position, name in enumerate(problem.dropped.names):
        size = f"its residual is {residuals[position]:.3g}"
        if name in failures:
            yield Finding("walras", [name], walras.complaint({name: failures[name]}), False)
        elif position in problem.walras:
            yield Finding(
                "walras", [name], f"{name}, dropped for the numeraire, still holds: {size}.", True
            )
        else:
            yield Finding(
                "dropped", [name], f"{name} was dropped for a fixed variable; {size}.", True
            )
