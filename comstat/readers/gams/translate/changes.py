"""From the names and values of a run to the GAMS elements that it changes."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from comstat.readers.gams.symbols import Element, Key, Symbol
from comstat.readers.gams.translate.stage import Stage
from comstat.readers.gams.translate.translation import index_of, shape_of
from comstat.readers.gams.translate.variation import Change
from comstat.system.problem import spread

_NAME = re.compile(r"\s*(\w+)\s*(?:\[(.*)\])?\s*", re.DOTALL)
_SMALL_INCREASE = 1e-7


def changes(
    stage: Stage, given: Mapping[str, Any], moving: Mapping[str, Any]
) -> dict[Element, Change]:
    """Names that are no parameter or fixed variable of the file are left for Model to judge."""
    found = {element: Change(value, value) for element, value in _values(stage, given).items()}
    for name, end in moving.items():
        is_open = end is None or (isinstance(end, float) and math.isnan(end))
        for element, value in _values(stage, {name: 0.0 if is_open else end}).items():
            start = found[element].start if element in found else stage.own(element)
            if is_open:
                value = start + _SMALL_INCREASE * (abs(start) or 1) if end is None else math.nan
            found[element] = Change(start, value)
    return found


def _values(stage: Stage, values: Mapping[str, Any]) -> dict[Element, float]:
    found: dict[Element, float] = {}
    for name, value in values.items():
        symbol, keys = _elements(stage, name)
        if symbol is None or not keys:
            continue
        grid = keys if symbol.kind == "parameter" or "[" in name else _all_keys(stage, symbol)
        present = {key: at for at, key in enumerate(keys)}
        positions = np.array([present.get(key, -1) for key in grid])
        shape = () if "[" in name else shape_of(index_of(stage.program, grid))
        numbers = spread(name, value, positions.reshape(shape))
        found |= {(symbol, keys[at]): float(number) for at, number in numbers.items()}
    return found


def _all_keys(stage: Stage, variable: Symbol) -> list[Key]:
    return [key for symbol, key in stage.base.instance.columns if symbol is variable]


def _elements(stage: Stage, name: str) -> tuple[Symbol | None, list[Key]]:
    parts = _NAME.fullmatch(name) if isinstance(name, str) else None
    symbol = stage.program.symbols.get(parts[1].lower()) if parts else None
    if not parts or not symbol or symbol.kind not in ("parameter", "variable"):
        return None, []
    key = None if parts[2] is None else _key(stage, symbol, parts[2])
    if symbol.kind == "variable":
        columns = stage.base.instance.columns.values()
        fixed = [column.key for column in columns if column.symbol is symbol and column.fixed]
        return symbol, fixed if parts[2] is None else [k for k in fixed if k == key]
    if parts[2] is None:
        return symbol, stage.keys(symbol, whole=True)
    return symbol, [] if key is None else [key]


def _key(stage: Stage, symbol: Symbol, written: str) -> Key | None:
    texts = [written] if symbol.dimension == 1 else written.split(",")
    numbers = stage.program.label_numbers
    key = tuple(numbers.get(text.strip().strip("'\"").lower(), -1) for text in texts)
    if len(key) != symbol.dimension or -1 in key:
        return None
    pairs = zip(key, symbol.domain or (), strict=True)
    inside = all(not over or (label,) in stage.store.table(over).values for label, over in pairs)
    return key if inside else None
