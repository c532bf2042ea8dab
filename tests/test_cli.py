import pkgutil
import re

import pytest

from heursched_env.cli import commands
from heursched_env.cli.app import GROUPS


def test_the_help_lists_each_command_once_under_its_group(cli):
    text = cli("--help").out
    listed = {title: re.findall(r"^  (\S+)  ", text.split(f"{title}:")[1].split("\n\n")[0], re.M) for title in GROUPS}
    assert listed == GROUPS
    files = {module.name for module in pkgutil.iter_modules(commands.__path__)}
    assert files - {name for names in listed.values() for name in names} == {"record_solves"}
    assert "record-solves" not in text
    assert "collect --solves" in cli("record-solves", "--help").out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("inspect nothing.csv", "nothing.csv: no such file"),
        ("inspect bad.csv", "bad.csv, row 2: tau '-1' is negative"),
        ("train gisp --agent greedy --alpha 2 --out s.json", "alpha must be"),
        ("train good.csv --agent greedy --out good.csv", "good.csv: would overwrite"),
        ("solve bad.lp --schedule bad.json", "bad.json: unknown heuristic 'frac'"),
        ("solve bad.lp --schedule good.json", "SCIP cannot read it"),
        ("evaluate bad.lp --schedule bad.json --out o", "bad.json: unknown heuristic 'frac'"),
        ("collect nothing --out o", "nothing: no such file"),
        ("generate gisp --size big --out o", "--size big"),
        ("run dmeo --out o", "did you mean 'demo'"),
        ("report .", "holds no results"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, tmp_path, command, message):
    files = {
        "bad.csv": "heuristic,node,tau\na,1,-1\n",
        "good.csv": "heuristic,node,tau\na,1,1\n",
        "bad.lp": "min\n x\nst\n x >= >=\nend",
        "bad.json": '{"format": 1, "entries": [{"heuristic": "frac", "limit": 1}]}',
        "good.json": '{"format": 1, "entries": []}',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    outcome = cli(*command.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_inspect_says_when_a_dataset_is_degenerate(cli):
    assert "degenerate" not in cli("inspect", "gisp").out
    assert "degenerate: farkasdiving" in cli("inspect", "gisp", "--rule", "feasible").out
