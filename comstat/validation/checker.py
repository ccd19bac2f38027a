"""What the function `checks` of a model's file is given."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from comstat.analysis.validation import Comparison, compared
from comstat.errors import ModelError, SolveError, listing
from comstat.modelling.arguments import Given, by_name, path_ends
from comstat.modelling.expression import (
    Expression,
    nodes_of,
    tape_of,
)
from comstat.modelling.model import Model, blueprint_of
from comstat.results.solution import Solution
from comstat.results.trace import Trace, traced_of
from comstat.tape.arrays import no_nodes
from comstat.tape.program import Program

LARGEST_FOR_ADJOINT = 500


class Checker:
    """Compares a model with closed forms and tables, and keeps the outcomes.

    A `tolerance` is absolute. Without one, values must agree to nine digits. Each method takes
    `source=` for where the expected values come from, and `model=` for another than the file's.
    """

    def __init__(self, case: str, build: Callable[[], Model], outcomes: list[Comparison]) -> None:
        """Each comparison that is made is appended to `outcomes`."""
        self._case, self._build = case, build
        self._method: str | None = None
        self._comparisons = outcomes
        self.source = ""
        """The source of the checks that follow, unless one names its own."""

    @cached_property
    def model(self) -> Model:
        """The file's model, with its default options."""
        return self._build()

    def equal(
        self,
        what: str,
        expected: Any,
        found: Any,
        tolerance: float | None = None,
        *,
        source: str | None = None,
    ) -> None:
        """Compare numbers, arrays or text. With a dict, each name is looked up in `found`."""
        if isinstance(expected, Mapping):
            for name, value in expected.items():
                self.equal(f"{name} {what}".strip(), value, found[name], tolerance, source=source)
        else:
            self._record(compared(what, expected, found, tolerance), source)

    def paths(
        self,
        name: Any,
        to: Any = None,
        given: Given = None,
        *,
        model: Model | None = None,
        status: str = "completed",
        **options: Any,
    ) -> Iterator[Trace]:
        """The path of `Model.trace` by the Taylor method, then by the adjoint if that applies.

        Checks made in the loop are labelled with the method. A path that ends with another
        `status` fails, and is not yielded.
        """
        is_chosen = any(map(options.get, ("method", "step", "branches")))
        model, methods = model or self.model, [options.pop("method", "taylor")]
        try:
            while methods:
                method = methods.pop()
                path = model.trace(name, to, given, method=method, **options)
                self._method = traced_of(path).run.stepping.method
                if path.status != status:
                    self.equal("the path's status", status, f"{path.status}: {path.message}")
                    continue
                if method == "taylor" and not is_chosen and _suits_adjoint(path):
                    methods.append("adjoint")
                yield path
        finally:
            self._method = None

    def closed_form(
        self,
        forms: Mapping[str, Any],
        name: Any = None,
        to: Any = None,
        given: Given = None,
        *,
        tolerance: float | None = None,
        source: str | None = None,
        model: Model | None = None,
        **options: Any,
    ) -> None:
        """Compare with formulas on the rows of a path, or without `name` at the solution.

        A formula is a number, an expression, or a function whose arguments are named after
        parameters and variables. A key may also be a column such as `dk/drho` or `det(J)`.
        """
        model, forms = model or self.model, by_name(forms)
        if name is None:
            solution, where = model.solve(given, **options), _where(by_name(given))
            for key, form in forms.items():
                expected = _value(model, form, solution)
                self.equal(f"{key}{where}", expected, solution[key], tolerance, source=source)
            return
        moving = listing(path_ends(name, to))
        for path in self.paths(name, to, given, model=model, **options):
            traced = traced_of(path)
            rows = traced.rows(traced.layout.points)
            solutions = [traced.solution(row) for row in rows]
            labels = [f"{path.parameter} = {row.at:.6g}" for row in rows]
            # A slope is infinite there, and its formula gives only rounding error.
            folds = {i for i, row in enumerate(rows) if any(m.kind == "fold" for m in row.marks)}
            for key, form in forms.items():
                found = _along(path, key, solutions)
                each = [np.broadcast_to(_value(model, form, s), found.shape[1:]) for s in solutions]
                kept = [i for i in range(len(rows)) if "/d" not in key or i not in folds]
                expected, at = np.array(each)[kept], [labels[i] for i in kept]
                outcome = compared(f"{key} over {moving}", expected, found[kept], tolerance, at)
                self._record(outcome, source)

    def table(
        self,
        columns: Mapping[str, Any],
        tolerance: float | None = None,
        *,
        source: str | None = None,
        model: Model | None = None,
    ) -> None:
        """Compare with a table, such as `read_table` gives, cell by cell.

        The columns that name parameters say where each row is; it is reached along a path from the
        model's own values. In the other columns an empty cell, or None, is passed over.
        """
        model = model or self.model
        cells = {name: _cells(name, columns[name]) for name in columns}
        problem = blueprint_of(model).problem()
        parameters = [name for name in cells if problem.parameters.get(name) is not None]
        if len({len(column) for column in cells.values()}) != 1 or len(parameters) == len(cells):
            raise ModelError(
                "A table needs columns of one length, and one of a variable or output."
            )
        for row in zip(*cells.values(), strict=True):
            expected = {name: cell for name, cell in zip(cells, row, strict=True) if cell == cell}
            given = {name: expected.pop(name) for name in parameters if name in expected}
            for solution in self._solutions(model, given):
                self.equal(_where(given).strip(), expected, solution, tolerance, source=source)

    def _solutions(self, model: Model, given: dict[str, Any]) -> Iterator[Solution]:
        problem = blueprint_of(model).problem()
        is_moved = any(problem.tape.value[node] != v for node, v in problem.settings(given).items())
        if is_moved and model.trace(given).status == "completed":
            for path in self.paths(given, model=model):
                yield path.at(traced_of(path).run.interval.end)
            return
        try:
            yield model.solve(given)
        except SolveError as error:
            self.equal(f"the status{_where(given)}", "completed", f"unsolved: {error}")

    def _record(self, fields: dict[str, Any], source: str | None) -> None:
        self._comparisons.append(
            Comparison(self._case, **fields, source=source or self.source, method=self._method)
        )


def _suits_adjoint(path: Trace) -> bool:
    """That method needs a Jacobian that is small, and regular all along."""
    traced = traced_of(path)
    run = traced.run
    return bool(
        run.path
        and run.system.unknowns <= LARGEST_FOR_ADJOINT
        and path.status in ("completed", "diverged", "domain")
        and not any(mark.kind in ("fold", "vertical", "branch") for mark in run.path.marks)
        and not any(piece.is_chord or piece.leg.not_unique for piece in run.path.pieces)
        and all(traced.reader.determinant(row).sign for row in traced.rows(2))
    )


def _along(path: Trace, key: str, solutions: list[Solution]) -> Any:
    if key not in solutions[0] and ("/d" in key or "det" in key or key == "unstable"):
        table = path.table(
            derivatives="/d" in key, determinant="det" in key, stability=key == "unstable"
        )
        if key in table:
            return table[key]
    return np.array([solution[key] for solution in solutions])


def _value(model: Model, form: Any, solution: Solution) -> Any:
    if isinstance(form, Expression):
        declared = blueprint_of(model).declared
        if tape_of(form) is not declared.tape:
            raise ModelError("The closed form is an expression of another model's symbols.")
        tape = declared.tape.fork()
        for _, names, nodes in [*declared.parameters, *declared.variables]:
            tape.value[nodes.ravel()] = [solution[name] for name in names]
        program = Program(tape, no_nodes(), nodes_of(form).ravel(), no_nodes())
        return program.evaluate(np.zeros(0))[program.essential].reshape(form.shape)
    if not callable(form):
        return form
    arguments = inspect.signature(form).parameters
    return form(**{name: solution[name] for name, a in arguments.items() if a.default is a.empty})


def _cells(name: str, column: Any) -> list[float]:
    try:
        return [np.nan if cell is None else float(cell) for cell in column]
    except (TypeError, ValueError):
        raise ModelError(f"The column {name} of the table must be a list of numbers.") from None


def _where(given: Mapping[str, Any]) -> str:
    parts = [name if np.ndim(v) else f"{name} = {float(v):.8g}" for name, v in given.items()]
    return f" at {', '.join(parts)}" if parts else ""
