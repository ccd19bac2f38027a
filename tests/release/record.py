"""What is pinned of the release, and the program that stored it.

Only the release may write the stored files. With a checkout of commit 15dba3c in RELEASE:

    PYTHONPATH=RELEASE python tests/release/record.py
"""

import json
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import comstat as cs
from comstat.commands import cli

HERE = Path(__file__).resolve().parent
DRAWS, FINISHED = 4, 2

COMMANDS = {
    "solve": "solve closed-economy --set LBAR=200",
    "solve-corner": "solve open-economy --set PX=2",
    "solve-digits": "solve growth --set rho=0.2 --digits 30",
    "solve-swap": "solve growth --swap rho,k --set k=4",
    "solve-revision": "solve ces-economy --solver revision",
    "solve-option": "solve market.py --set slope=0.5 --show price",
    "trace": "trace open-economy --vary PX=0.5:2 --points 4 --derivatives --watch X=50",
    "trace-adjoint": "trace growth --vary rho=0:0.5 --points 3 --method adjoint --determinant",
    "trace-step": "trace growth --vary rho=0:0.5 --points 3 --step 0.001",
    "trace-branches": "trace pitchfork.py --vary a=-1:1 --points 4 --branches",
    "trace-digits": "trace open-economy --vary PX=1:2 --points 2 --digits 30 --show X,W",
    "trace-signs": "trace open-economy --vary PX=0.5:2 --points 2 --signs",
    "trace-decompose": "trace open-economy --vary PX=1:2 --vary LBAR=:120 --points 2 --decompose",
    "trace-fold": "trace poverty-trap --vary s=0.4:0.1 --points 3 --stability",
    "trace-hopf": "trace cycle.py --vary b=1:4 --points 3 --stability",
    "trace-numeraire": "trace closed-economy --vary LBAR=100:200 --points 2",
    "trace-gams": "trace market.gms --vary demand=0:6 --points 3",
    "trace-diverged": "trace pole.py --vary a=1:-1 --points 4",
    "local": "local growth --wrt rho --wrt lam",
    "local-corner": "local market.py --wrt demand",
    "map": "map market.py --x demand=0:6 --y capacity=1:4",
    "sensitivity": "sensitivity market.py --vary demand=2:6 --draw capacity=uniform:2:4 --draws 4",
    "sensitivity-stroud": "sensitivity growth --vary rho=0:1 --draw lam=normal:0.1:0.01"
    " --design stroud",
    "check": "check closed-economy",
    "check-markets": "check ces-economy",
    "validate": "validate poverty-trap",
    "run": "run open-economy-gams",
}
"""Each is stored with its JSON document, its exit status and the header of its CSV."""

_MARKET = "--vary demand=2:6 --draw capacity=uniform:2:4"
EXPERIMENTS = {
    "case": "growth --vary rho=0:0.5 --draw lam=uniform:0.08:0.12",
    "python": f"market.py {_MARKET} --draw slope=triangular:0.5:1:2 --set slope=1.5 --start q=2",
    "gams": f"market.gms {_MARKET} --design random --seed 3",
    "swap": "growth --swap rho,k --vary k=25:4 --draw lam=lognormal:-2.3:0.1 --method adjoint",
    "tape": None,
}
"""Each is stored as a half-finished resume file, with the document of the whole run."""

CASES = {
    "ces-economy": ("tax", 0.05),
    "ces-growth": ("a", 0.5),
    "closed-economy": ("LBAR", 100),
    "growth": ("rho", 0),
    "hicksian-economy": ("LBAR", 100),
    "human-capital": ("alpha", 0.33),
    "many-countries": ("tau", 0.02),
    "open-economy": ("PX", 1),
    "open-economy-gams": ("PX", 1),
    "poverty-trap": ("lam", 0.1),
    "ramsey": ("alpha", 0.3),
    "regional-economy": ("tax", 0.05),
    "research-growth": ("Lambda", 1.5),
    "small-country": ("L", 0.3),
    "world-trade": ("alpha", 0.75),
}
"""Of each case's resume file only the first line is stored, which identifies the model."""


def built_in_python():
    """A model with no file, so known by its tape. It records every kind of operation."""
    model = cs.Model("tape")
    a, b = model.parameter("a", 1), model.parameter("b", 0.5)
    w = model.parameter("w", [1, 2, 4], index=["i", "j", "k"])
    p = model.variable("p", start=w, lower=0, upper=8 * w, index=["i", "j", "k"])
    x, y, z = model.variable("x"), model.variable("y", lower=0), model.variable("z", start=2)
    cube = cs.primitive("cube", lambda u: u**3, lambda u, _: 3 * u**2)
    model.market("goods", p, a * w, p)
    model.motion(x, b * a - x)
    model.equation("floor", y >= a - 1.5, complements=y)
    model.equation("dropped", z == 2, complements=z)
    model.fix(z, 2)
    functions = [cs.exp, cs.log, cs.sqrt, cs.sin, cs.cos, cs.atan, cs.tanh, cs.erf, cube, abs]
    smooth = cs.stack([function(x) for function in functions]).sum()
    model.output("smooth", smooth + cs.tan(x / 4) + cs.besselj(1, x) + x**b + 2**x - 1 / x)
    model.output("slope", cs.diff(smooth * -z, x))
    chosen = cs.where((x > 0) & ~(x >= 9) | (y < -1), cs.minimum(x, 9), cs.maximum(x, y, 7))
    model.output("chosen", chosen + p.max() + p.min())
    matrix = np.array([[1, 0, 2], [0, 3, 0]])
    model.output("arrays", (matrix @ p).prod() + p @ w + (p[:, None] * w).mean())
    model.output("index", cs.ces(p, [0.25, 0.25, 0.5], 2))
    return model


def comstat(line):
    """Run in a folder that holds a copy of the models."""
    return CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)


def output_of(line):
    result = comstat(f"{line} --format json")
    return {
        "exit": result.exit_code,
        "header": comstat(f"{line} --format csv").stdout.splitlines()[0],
        "document": json.loads(result.stdout),
    }


def resumed(name, file):
    """The document of an experiment that keeps its draws in the file."""
    if EXPERIMENTS[name] is None:
        law = {"b": "uniform:0.4:0.6"}
        return built_in_python().sensitivity("a", 2, draw=law, draws=DRAWS, resume=file).to_dict()
    line = f"sensitivity {EXPERIMENTS[name]} --draws {DRAWS} --resume {file} --format json"
    result = comstat(line)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def resumed_case(case, file):
    name, value = CASES[case]
    law = f"uniform:{value}:{value + 0.001:g}"
    return comstat(
        f"sensitivity {case} --vary {name}=:{value} --draw {name}={law} --draws 1 --resume {file}"
    )


def _store(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items()]
    (HERE / "stored" / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    _store("commands.json", {name: output_of(line) for name, line in COMMANDS.items()})
    _store("resumed.json", {name: resumed(name, f"{name}.jsonl") for name in EXPERIMENTS})
    for name in EXPERIMENTS:
        lines = Path(f"{name}.jsonl").read_bytes().splitlines(keepends=True)
        (HERE / "stored" / f"{name}.jsonl").write_bytes(b"".join(lines[: 1 + FINISHED]))
    headers = {}
    for case in CASES:
        result = resumed_case(case, case)
        assert result.exit_code == 0, result.stderr
        headers[case] = json.loads(Path(case).read_text().splitlines()[0])
    _store("cases.json", headers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(HERE / "models", folder, dirs_exist_ok=True)
        main()
