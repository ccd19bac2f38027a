import json

import pytest
from click.testing import CliRunner

from comstat.commands import cli


def run(line):
    return CliRunner().invoke(cli, line.split())


def document(line):
    result = run(f"{line} --format json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_local_in_each_format():
    found = document("local growth --wrt rho,lam --show k")
    assert found["derivatives"] == {"k": pytest.approx({"rho": -500, "lam": -500})}
    assert "det(J) = 0.002" in run("local growth --wrt rho").stdout
    lines = run(
        "local open-economy --wrt PX --set PX=1.7320508075688772 --format csv"
    ).stdout.splitlines()
    assert lines[0] == "name,parameter,value,derivative,left_derivative,elasticity"


def test_local_without_a_solution_or_a_parameter():
    result = run("local growth --wrt rho --set rho=-1 --solver newton --format json")
    assert (result.exit_code, json.loads(result.stdout)["status"]) == (1, "unsolved")
    assert run("local growth --wrt nothing").exit_code == 2


def test_separability_shows_as_a_sign_of_zero():
    signs = document("trace ces-economy --vary tax=:0.5 --signs --show P")["signs"]
    assert list(signs) == ["P[1]", "P[2]", "P[3]", "P[4]"]
    assert signs["P[3]"] == [{"from": 0.05, "to": 0.5, "sign": "0"}]


def test_contributions_are_printed_regime_by_regime():
    line = "trace open-economy --vary PX=1:2 --vary LBAR=:120 --decompose"
    assert "In regime 1" in run(line).stdout
    assert sum(document(line)["contributions"]["Y"].values()) == pytest.approx(-100, abs=1e-9)


def test_stability_and_watch_on_a_folded_path():
    result = run(
        "trace poverty-trap --vary s=:0.1 --stability --watch k=0.5 --points 2 --format json"
    )
    found = json.loads(result.stdout)
    assert found["columns"]["s"] == pytest.approx([0.4, 0.2, 0.25, 0.4])
    assert found["columns"]["unstable"] == [0, 0, 1, 1]


def test_the_revision_rule_reports_its_history():
    found = document("solve ces-economy --solver revision")
    assert (found["iterations"], len(found["history"])) == (1, 2)
