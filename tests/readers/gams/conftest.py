import textwrap

import pytest

from comstat import run_gams as run


@pytest.fixture
def write(tmp_path):
    def write(text, name="model.gms"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write


def displayed(document):
    """The last display of each name: a number, a dict by dotted labels, or a set's list."""
    found = {}
    for display in document["displays"]:
        if "name" in display:
            labels = [".".join(key) for key in display["labels"]]
            values = display["values"]
            table = labels if values is None else dict(zip(labels, values, strict=True))
            found[display["name"]] = table[""] if labels == [""] else table
    return found


@pytest.fixture
def shown(write):
    def shown(source, **options):
        document = run(write(source) if isinstance(source, str) else source, **options).to_dict()
        assert document["status"] == "completed", document["message"]
        return displayed(document)

    return shown
