import re

import pytest
import typer

from heursched_env.cli.app import GROUPS, app


def test_the_help_lists_each_command_once_under_its_group(cli):
    text = cli("--help").out
    listed = {title: re.findall(r"^  (\S+)  ", text.split(f"{title}:")[1].split("\n\n")[0], re.M) for title in GROUPS}
    assert listed == {group: [command.__name__ for command in commands] for group, commands in GROUPS.items()}
    assert sorted(name for names in listed.values() for name in names) == sorted(typer.main.get_command(app).commands)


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
        # The instance is bad too, so these show that outputs are checked first.
        ("solve bad.lp --solution bad.lp", "would overwrite"),
        ("solve bad.lp --solution good.json", "good.json: exists and is no solution"),
        ("solve bad.lp --solution script.py", "script.py: exists and is no solution"),
        ("solve bad.lp --solution good.csv/a.sol", "a.sol: cannot be written"),
        ("solve bad.lp --solution .", "is a folder"),
        ("solve bad.lp --solution new.npz --memory new.npz --remember", "would overwrite"),
        ("solve bad.lp --memory good.csv/m.npz --remember", "m.npz"),
        ("train good.csv --agent greedy --out bad.lp", "bad.lp: exists and is no schedule"),
        ("train gisp-solves --agent greedy --out memory.npz", "memory.npz: exists and is no controller"),
        ("inspect good.csv --export sales.csv", "sales.csv: exists and is no τ table"),
        ("reference bad.lp --out good.csv/a.solu", "a.solu: cannot be written"),
        ("reference bad.lp --out . --sense max", "is a folder"),
        ("reference bad.lp --out sales.csv --sense max", "sales.csv"),
        ("evaluate bad.lp --out o --sense max --time-limit 0", "time limit must be positive"),
        ("evaluate bad.lp --out .", "report.html: exists and is no report"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, tmp_path, command, message):
    files = {
        "bad.csv": "heuristic,node,tau\na,1,-1\n",
        "good.csv": "heuristic,node,tau\na,1,1\n",
        "bad.lp": "min\n x\nst\n x >= >=\nend",
        "bad.json": '{"format": 1, "entries": [{"heuristic": "frac", "limit": 1}]}',
        "script.py": "x = 1\n",
        "sales.csv": "day,sales\n1,2\n",
        "memory.npz": "PK",
        "report.html": "<h1>Sales</h1>",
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


@pytest.mark.parametrize("row", ["x + y <= -1", "x - y <= 1"], ids=["infeasible", "unbounded"])
def test_status_3_says_that_the_solution_file_is_not_todays(cli, tmp_path, row):
    for name, text in {"good.lp": "x + y <= 1", "bad.lp": row}.items():
        (tmp_path / name).write_text(f"Maximize\n 2 x + y\nSubject To\n {text}\nGenerals\n x y\nEnd\n")
    assert cli("solve", "good.lp", "--solution", "plan").status == 0
    plan = (tmp_path / "plan").read_text()
    outcome = cli("solve", "bad.lp", "--solution", "plan", "--json")
    assert (outcome.status, outcome.json["solution"], (tmp_path / "plan").read_text()) == (3, None, plan)
    assert "plan is from an earlier solve" in outcome.err


@pytest.fixture
def senseless(tmp_path):
    """A file as COIN-OR's tools write it, whose maximum is 6 and whose minimum is 2."""
    (tmp_path / "a.mps").write_text(
        "NAME\nROWS\n N OBJROW\n L cap\nCOLUMNS\n M 'MARKER' 'INTORG'\n x OBJROW 2 cap 1\n M 'MARKER' 'INTEND'\n"
        "RHS\n R cap 3.5\nBOUNDS\n LO B x 1\nENDATA\n"
    )


def test_solve_takes_a_sense_that_the_file_has_lost(cli, senseless):
    assert cli("solve", "a.mps").status == 2
    assert [cli("solve", "a.mps", "--sense", way, "--json").json["objective"] for way in ("max", "min")] == [6, 2]


def test_a_folder_resumes_under_its_sense_and_refuses_the_other(cli, senseless, inline_jobs, undrawn, tmp_path):
    command = ["evaluate", "a.mps", "--baselines", "default", "--time-limit", 1, "--out", "o", "--json", "--sense"]
    first = cli(*command, "max")
    assert {run["objective"] for run in first.json["runs"]} == {6}
    assert cli(*command, "min").status == 2
    assert cli(*command, "max").json["runs"] == first.json["runs"]
    assert cli("reference", "a.mps", "--out", "a.solu", "--time-limit", 1, "--sense", "max").status == 0
    assert (tmp_path / "a.solu").read_text() == "=opt= a 6\n"


def test_tune_does_not_replace_a_memory_that_it_did_not_make(cli, mips, tmp_path):
    (tmp_path / "memory.npz").write_text("mine")
    outcome = cli("tune", *mips.values(), "--time-limit", 1, "--out", ".")
    assert (outcome.status, "holds a memory.npz" in outcome.err) == (2, True)
    assert (tmp_path / "memory.npz").read_text() == "mine"
