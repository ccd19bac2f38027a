"""Derivatives at one equilibrium."""

from collections.abc import Iterator, Sequence
from typing import Any

from comstat.report.layout import Block, Cell, Document, Room, Table, first, numeral
from comstat.report.views.solve import closing, leading_elements

_MOST_PARAMETERS = 6
_LARGEST_ADJOINT = 7
_COLUMNS = {
    "derivatives": "derivative",
    "left_derivatives": "left_derivative",
    "elasticities": "elasticity",
}


def blocks(document: Document, room: Room) -> Iterator[Block]:
    if document["derivatives"]:
        yield from _slopes(document, room)
        yield from _jacobian(document, room)
    yield closing(document, "iterations")


def records(document: Document) -> Iterator[Sequence[Any]]:
    keys = [key for key in _COLUMNS if key in document]
    yield ["name", "parameter", "value", *(_COLUMNS[key] for key in keys)]
    for name, slopes in document["derivatives"].items():
        for parameter in slopes:
            numbers = (document[key][name][parameter] for key in keys)
            yield [name, parameter, document["values"][name], *numbers]


def _slopes(document: Document, room: Room) -> Iterator[Block]:
    names, note = leading_elements(list(document["derivatives"]), room)
    every = list(document["derivatives"][names[0]])
    parameters, rest = first(every, room.limit(_MOST_PARAMETERS), "parameter")
    headings = {"derivatives": "derivative", "elasticities": "elasticity"}
    if "left_derivatives" in document:
        headings = {
            "derivatives": "for a rise",
            "left_derivatives": "for a fall",
            "elasticities": "elasticity (rise)",
        }
    for parameter in parameters:
        rows: list[list[Cell]] = [
            [
                name,
                numeral(document["values"][name], 10),
                *(numeral(document[key][name][parameter], 10) for key in headings),
            ]
            for name in names
        ]
        title = f"{document['model']}, with respect to {parameter}"
        yield Table(["name", "value", *headings.values()], rows, title, note)
    if rest:
        yield rest


def _jacobian(document: Document, room: Room) -> Iterator[Block]:
    sign, size = document["determinant_sign"], document["determinant_log10"]
    in_range = not sign or size is None or abs(size) < 300
    number = (
        numeral(document["determinant"], 10)
        if in_range
        else f"{sign * 10 ** (size % 1):.6g}e{size // 1:+.0f}"
    )
    yield f"det(J) = {number or 'undefined'}"
    adjoint = document.get("adjoint")
    if adjoint and adjoint["rows"] and (room.complete or len(adjoint["rows"]) <= _LARGEST_ADJOINT):
        rows = [[name, *row] for name, row in zip(adjoint["rows"], adjoint["values"], strict=True)]
        yield Table(["variable", *adjoint["columns"]], rows, "Adjoint of J")
