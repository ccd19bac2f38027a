"""Numbers that are looked up by name."""

from collections.abc import Iterator, Mapping
from typing import Any

from comstat.errors import ModelError
from comstat.system.names import Group
from comstat.tape.arrays import Numbers


class UnknownNameError(ModelError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Values(Mapping[str, Any]):
    """`values["k"]` and `values["w[Japan]"]` are numbers; `values["w"]` is an array."""

    def __init__(self, names: Group, numbers: Numbers) -> None:
        self._names, self._numbers = names, numbers

    def __getitem__(self, name: str) -> Any:
        name = getattr(name, "name", name)
        try:
            positions = self._names.find(str(name), "variable or output")
        except ModelError as error:
            raise UnknownNameError(str(error)) from None
        found = self._numbers[positions]
        return float(found) if isinstance(found, float) else found

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(zip(self._names.names, self._numbers.tolist(), strict=True)))
