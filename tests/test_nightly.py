"""A solve that nobody watches: its log, when it stops, its parameters, and its file after a kill."""

import itertools
import re
import time

import numpy as np
import pyscipopt
import pytest
from support import descendants, start, wait_for, wait_until_gone

from heursched_env import InputError, Schedule
from heursched_env.data.memory.readers import read_solution
from heursched_env.instances import generate
from heursched_env.scip import attach, reporting, solve, solving
from heursched_env.scip.problem.models import read_model
from heursched_env.scip.reference import check


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    return generate("gisp", tmp_path_factory.mktemp("hard"), count=1, size=(200, 200))[0]


def test_each_incumbent_gets_a_line_with_its_finder(mips, capfd):
    result = solve(mips["setcover"], goal="primal", time_limit=1, log=True)
    heading, *lines = capfd.readouterr().err.splitlines()
    assert heading.split() == ["seconds", "objective", "bound", "gap", "found", "by"]
    found = [cells for cells in (line.split(maxsplit=4) for line in lines) if len(cells) == 5]
    assert [float(cells[1]) for cells in found] == pytest.approx([value for _, value in result.incumbents])
    finders = [cells[4] for cells in found]
    ours = {name: totals.incumbents for name, totals in result.scheduled.items() if totals.incumbents}
    assert ours
    assert {name: finders.count(name) for name in finders if not name.startswith("SCIP's")} == ours
    solve(mips["setcover"], time_limit=0.3, log=True)
    assert "SCIP's " in capfd.readouterr().err


def test_the_log_goes_on_while_scip_is_silent(tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(reporting, "SPEAK_EVERY", 0.2)
    monkeypatch.setattr(reporting.resident, "can_fork", lambda: True)  # so that the scribe has that value too
    with reporting.Incumbents(pyscipopt.Model(), log=True):
        wait_for(lambda: re.search(r"\d\.\d\d +- +- +-", capfd.readouterr().err), 10)


def test_the_command_is_quiet_in_a_pipe_and_lists_only_what_ran(cli, mips):
    outcome = cli("solve", mips["setcover"], "--goal", "primal", "--time-limit", 0.3)
    assert "found by" not in outcome.err
    assert re.search(r"^jump +[1-9]", outcome.out, re.MULTILINE)
    assert not re.search(r"^\S+ +0 ", outcome.out, re.MULTILINE)


def test_a_gap_ends_the_solve(cli, mips):
    result = cli("solve", mips["setcover"], "--gap", 0.5, "--time-limit", 60, "--json").json
    assert result["status"] == "gaplimit"
    assert 0 < result["gap"] <= 0.5


def test_a_stall_counts_from_the_last_incumbent(cli, hard):
    result = cli("solve", hard, "--stall", 0.4, "--time-limit", 60, "--no-engines", "--json").json
    times = [seconds for seconds, _ in result["incumbents"]]
    assert result["status"] == "stall"
    assert times[-1] + 0.4 <= result["seconds"] + 1e-3 < 30
    assert len(times) > 1


@pytest.mark.parametrize(("limit", "stall", "stalled"), [(60.0, 0.2, True), (0.3, 60.0, False)])
def test_attach_stops_on_a_stall_and_leaves_the_users_limit(hard, limit, stall, stalled):
    model = read_model(hard)
    model.setParam("limits/time", limit)
    scheduler = attach(model, Schedule([("jump", 1000)]), stall=stall)
    model.optimize()
    assert (model.getStatus(), scheduler.stalled, model.getParam("limits/time")) == ("timelimit", stalled, limit)
    assert model.getSolvingTime() < 30


def test_a_solve_with_no_solution_does_not_stall():
    model = pyscipopt.Model()
    model.hideOutput()
    x = [model.addVar(vtype="B") for _ in range(40)]
    for weights in np.random.default_rng(0).integers(100, size=(5, 40)).tolist():
        model.addCons(pyscipopt.quicksum(w * v for w, v in zip(weights, x, strict=True)) == sum(weights) // 2)
    model.setParam("limits/time", 0.4)
    scheduler = attach(model, stall=0.05)
    model.optimize()
    assert (model.getNSols(), scheduler.stalled) == (0, False)
    assert model.getSolvingTime() >= 0.4


def test_parameters_come_by_name_and_from_a_file(cli, mips, tmp_path):
    (tmp_path / "mine.set").write_text("limits/solutions = 1\n")
    for given, status in (("limits/nodes=0", "nodelimit"), ("mine.set", "sollimit")):
        assert cli("solve", mips["gisp"], "--set", given, "--json").json["status"] == status


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--set", "limits/nodse=3"), "limits/nodes"),
        (("--set", "limits/nodes=many"), "limits/nodes"),
        (("--set", "absent.set"), "absent.set"),
        (("--gap", -1), "gap"),
        (("--stall", 0), "stall"),
    ],
)
def test_a_slip_is_refused_before_the_instance_is_read(cli, tmp_path, arguments, cause):
    (tmp_path / "a.lp").write_text("not a model")
    outcome = cli("solve", "a.lp", *arguments)
    assert (outcome.status, cause in outcome.err, "a.lp" in outcome.err) == (2, True, False)
    with pytest.raises(InputError, match="stall"):
        attach(pyscipopt.Model(), stall=-1)


def test_a_killed_solve_leaves_a_whole_solution_that_was_written_at_most_once_a_second(hard, tmp_path):
    solving.load_kernels()
    file = tmp_path / "a.sol"
    with start("solve", hard, "--goal", "primal", "--no-engines", "--solution", file, "--time-limit", 60) as command:
        wait_for(lambda: file.exists() and file.stat().st_size)
        stamps = set()
        for _ in range(40):
            stamps.add(file.stat().st_mtime)
            time.sleep(0.03)
        helpers = descendants(command)
        command.kill()
    wait_until_gone(helpers)
    assert all(later - earlier > 0.5 for earlier, later in itertools.pairwise(sorted(stamps)))
    stored = read_solution(file)
    assert check(hard, dict(zip(stored.names, stored.values.tolist(), strict=True))) == stored.objective > 0
