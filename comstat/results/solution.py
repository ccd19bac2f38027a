"""One equilibrium."""

from collections.abc import Iterable, Iterator, KeysView
from typing import Any

from comstat.results.base import Result, plain, plain_list
from comstat.results.values import Values
from comstat.run.state import State, names_on_bounds, not_unique_names


class Solution(Result):
    """The variables and outputs at one equilibrium.

    `solution["k"]` is a float, `solution["w"]` an array and `solution["w[Japan]"]` a float.
    Parameters can be looked up too. With `digits`, the numbers are mpmath's.
    """

    def __init__(self, state: State) -> None:
        self._state, system = state, state.system
        self.status, self.message = state.status, state.message
        self.values = Values(system.problem.reported, state.values)
        """Every variable and output, by element name."""
        on_bounds = names_on_bounds(system, state.regime)
        self.at_lower, self.at_upper = on_bounds["at_lower"], on_bounds["at_upper"]
        self.non_unique = not_unique_names(system, state.not_unique)
        """The variables and outputs that could have other values at these parameters."""
        self.dropped = state.dropped
        """The residual of each equation that `fix` or `numeraire` dropped."""
        self.max_residual, self.iterations, self.history = (
            state.residual,
            state.iterations,
            state.history,
        )

    def __getitem__(self, name: str) -> Any:
        system = self._state.system
        problem, name = system.problem, getattr(name, "name", name)
        if (
            problem.reported.get(str(name)) is None
            and problem.parameters.get(str(name)) is not None
        ):
            moving = self._state.vector[system.unknowns : system.inputs]
            values = problem.at(dict(zip(system.moving.tolist(), moving, strict=True))).evaluate(
                problem.parameters.nodes
            )
            return Values(problem.parameters, values)[name]
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def keys(self) -> KeysView[str]:
        """The element names, so that `dict(solution)` works and a solution can serve as a start."""
        return self.values.keys()

    def to_dict(self, show: str | Iterable[str] | None = None) -> dict[str, Any]:
        """The JSON document. `show` limits the values, and may use `*` as a wildcard."""
        state = self._state
        problem = state.system.problem
        shown = problem.reported.matching(show)
        values = plain_list(state.values[shown], state.digits)
        document = self._heading(problem.name) | {
            "values": dict(zip(problem.reported.named(shown), values, strict=True)),
            "at_lower": self.at_lower,
            "at_upper": self.at_upper,
            "non_unique": self.non_unique,
            "dropped": {name: plain(abs(residual)) for name, residual in self.dropped.items()},
            "max_residual": plain(self.max_residual),
            "iterations": self.iterations,
        }
        if self.history is not None:
            document["history"] = plain_list(self.history)
        return document
