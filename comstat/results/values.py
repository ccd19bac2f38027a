"""Numbers that are looked up by name."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from comstat.errors import ModelError
from comstat.system.names import Group
from comstat.tape.arrays import Ints, Numbers


class UnknownNameError(ModelError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Values(Mapping[str, Any]):
    """`values["k"]` and `values["w[Japan]"]` are numbers; `values["w"]` is an array.

    An array keeps its shape, with NaN for the elements that are not among the values.
    """

    def __init__(self, names: Group, numbers: Numbers, what: str = "variable or output") -> None:
        """`numbers` has an entry or a row for each name. `what` is their kind, for messages."""
        self._names, self._numbers, self._what = names, numbers, what

    def __getitem__(self, name: str) -> Any:
        positions = self._positions(name)
        found = self._numbers[positions]
        if positions.ndim:
            found[positions < 0] = np.nan
        return float(found) if isinstance(found, float) else found

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(zip(self._names.names, self._numbers.tolist(), strict=True)))

    def _positions(self, name: str) -> Ints:
        try:
            return self._names.find(str(getattr(name, "name", name)), self._what)
        except ModelError as error:
            raise UnknownNameError(str(error)) from None


class ByParameter(Values):
    """Like `Values`, with the parameter's axes last."""

    def __getitem__(self, name: str) -> Any:
        positions = self._positions(name)
        found = np.where(positions < 0, np.nan, self._numbers[..., positions])
        return found if found.ndim else float(found)

    def __repr__(self) -> str:
        return repr({name: self[name] for name in self})
