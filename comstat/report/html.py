"""Documents as HTML, for notebooks."""

from html import escape

from comstat.report import views
from comstat.report.layout import Document, Room, Table, is_numeric, printable, spelled

_NOTEBOOK = Room(width=160)


def as_html(document: Document) -> str:
    """The document as an HTML fragment in which every label is text."""
    parts = [
        _paragraph(block) if isinstance(block, str) else _table(block)
        for block in views.blocks(document, _NOTEBOOK)
    ]
    # Notebooks typeset what stands between dollar signs, except inside these classes.
    return f'<div class="comstat tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(text: str) -> str:
    return escape(printable(text))


def _paragraph(text: str) -> str:
    return f"<p>{'<br>'.join(map(_text, text.splitlines()))}</p>" if text else ""


def _table(table: Table) -> str:
    sides = [
        "right" if is_numeric(row[place] for row in table.rows) else "left"
        for place in range(len(table.header))
    ]

    def line(tag: str, texts: list[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{side}">{_text(text)}</{tag}>'
            for side, text in zip(sides, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = line("th", list(table.header))
    body = "".join(line("td", [spelled(cell) for cell in row]) for row in table.rows)
    grid = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    return _paragraph(table.title) + grid + _paragraph(table.note)
