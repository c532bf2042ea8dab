"""`heursched benchmark suite`."""

import csv
import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import FIXTURES

from heursched_env import SUITE, Controller, InputError, Schedule
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import generated
from heursched_env.experiment.suite import _Family, solve_here
from heursched_env.files import sha256
from heursched_env.report.folder import Results
from heursched_env.training import Problem
from heursched_env.training.controllers import Task
from heursched_env.training.suite import SuiteBenchmark, benchmark_suite
from heursched_env.training.suite.tracks import choose_track

pytestmark = pytest.mark.usefixtures("undrawn", "inline_jobs")
FAMILY = SUITE[0]
AGENTS = """
import numpy as np
from heursched_env import Schedule
from heursched_env.control import Network

class Waits:
    def train(self, task, seed):
        actions = len(task.outcomes.actions)
        return Network.linear(100.0 * (np.arange(actions) == 0), np.zeros((8, actions)), np.zeros(6))

class Dives:
    def train(self, problem, seed):
        return Schedule([("pscostdiving", 10 + seed)])

class FailsLater(Waits):
    def train(self, task, seed):
        assert seed == 0, "no luck"
        return super().train(task, seed)
"""


LIVE_AGENTS = """
import traceback

solved_by_itself = []

class Selects:
    def train(self, problem, seed):
        problem.env()
        return lambda observation, mask: mask.argmax()

class Controls:
    def train(self, task, seed):
        def policy(observation, mask):
            if any(frame.f_code.co_name == "solve_here" for frame, _ in traceback.walk_stack(None)):
                solved_by_itself.append(True)
            return 0
        return policy
"""


def scores_in(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("agent", "track"), [("Waits", "controllers"), ("Dives", "schedules")])
def test_ones_own_agent_gets_a_row_beside_the_shipped_ones(cli, tmp_path, agent, track):
    (tmp_path / "suite_agents.py").write_text(AGENTS)
    name = f"suite_agents:{agent}"
    command = ("benchmark", FAMILY, "--agents", name, "--seeds", 2, "--out", "out")
    outcome = cli(*command)
    assert outcome.status == 0, outcome.err
    assert f"Suite of {track}" in outcome.out
    result = json.loads((tmp_path / "out" / "suite.json").read_text())
    assert [row["agent"] for row in result["rows"] if not row["shipped"]] == [name]
    assert list(result["files"]) == [name]
    assert all((tmp_path / "out" / file).is_file() for file in result["files"][name][FAMILY])

    lines = scores_in(tmp_path / "out" / "scores.csv")
    assert list(lines[0]) == ["agent", "dataset", "seed", "instance", "score"]
    own = [line for line in lines if line["agent"] == name]
    assert len({(line["seed"], line["instance"]) for line in own}) == len(own) == 2 * 16
    rows = {row["agent"]: row for row in result["rows"]}
    assert rows[name]["score"]["ratio"] == pytest.approx(
        stats.trim_mean([float(it["score"]) for it in own], 0.25), 1e-5
    )
    assert rows[name]["score"]["ratio"] > rows["control-all"]["score"]["ratio"]
    assert {path.stem for path in (tmp_path / "out" / "figures").glob("*.png")} >= {"leaderboard", "profiles"}

    stamps = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").glob("families/*/trainings/*.json")}
    assert cli(*command).out == outcome.out
    assert len(stamps) == 2
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())


def test_the_shipped_scores_are_what_the_agents_get_today(tmp_path):
    for track, agent in (("controllers", "random"), ("schedules", "random")):
        shipped = benchmark_suite(tmp_path / f"{track}-0", track=track, datasets=FAMILY)["costs"][agent]
        again = benchmark_suite(tmp_path / track, agents=agent, track=track, datasets=FAMILY, seeds=1)["costs"][agent]
        assert np.allclose(again["test"][FAMILY][0], shipped["test"][FAMILY][0], rtol=1e-3)


def test_an_agent_sees_only_train_splits_and_never_the_family_that_is_left_out(tmp_path, monkeypatch):
    seen, others = [], (SUITE[3], SUITE[6])
    monkeypatch.setattr("heursched_env.training.suite.benchmark.SUITE", (FAMILY, *others))

    class Spy:
        deterministic = True

        def train(self, problem: Problem, seed):
            seen.append(
                (problem.dataset.name.split()[0], set(problem.dataset.splits.values()), len(problem.dataset.instances))
            )
            return Schedule([("jump", 100)])

    result = benchmark_suite(tmp_path, agents=[Spy], datasets=FAMILY, left_out=True)
    assert seen == [(FAMILY, {"train"}, 16), (",".join(others), {"train"}, 32)]
    assert {"Spy", "Spy (left out)"} == {row["agent"] for row in result["rows"] if not row["shipped"]}


def test_an_agent_with_a_failed_seed_has_no_row(tmp_path, monkeypatch):
    names = {}
    exec(AGENTS, names)
    result = benchmark_suite(tmp_path, agents=[names["FailsLater"]()], datasets=FAMILY, seeds=2)
    assert all(row["shipped"] for row in result["rows"])
    assert "no luck" in next(iter(result["failures"].values()))
    assert Results.load(tmp_path).problems()


def test_the_track_is_told_from_the_agents():
    class Typed:
        def train(self, anything: Task, seed):
            return Controller

    assert choose_track(None, ["search", "ppo"]).name == "schedules"
    assert choose_track(None, ["ppo"]).name == choose_track(None, [Typed]).name == "controllers"
    assert choose_track("schedules", ["ppo"]).name == "schedules"
    with pytest.raises(InputError, match="one track"):
        choose_track(None, ["search", Typed])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("suite", "--alpha", 0.5), "--alpha"),
        (("suite", "--track", "controlers"), "controllers"),
        (("suite", "--seeds", 0), "at least 1"),
        (("suite", "--set", "greedy.alpha=0.5"), "reference"),
        (("suite-nope",), "suite-nope"),
        (("gisp", "--left-out"), "for the suite"),
        (("gisp", "--live"), "for the suite"),
        (("suite", "--live-count", 2), "needs --live"),
        (("suite2-rhs-1", "--live"), "--instances"),
        (("suite2-rhs-1", "--live", "--instances", "."), "rhs_s1_i15"),
    ],
)
def test_a_slip_is_refused_before_anything_is_written(cli, tmp_path, arguments, cause):
    outcome = cli("benchmark", *arguments, "--out", "out")
    assert (outcome.status, cause in outcome.err) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_result_gives_its_report(cli, tmp_path, version):
    shutil.copytree(FIXTURES / f"suite-{version}", tmp_path / "old")
    assert cli("report", "old").status == 0
    keys = json.loads((tmp_path / "old" / "suite.json").read_text()).keys()
    assert (keys == SuiteBenchmark.__required_keys__) == (version == 2)
    assert "Performance profiles" in (tmp_path / "old" / "report.html").read_text()


def test_the_ranked_policies_run_live_and_so_does_one_that_is_code(cli, tmp_path, monkeypatch):
    (tmp_path / "live_agents.py").write_text(LIVE_AGENTS)
    short = replace(load_solves(FAMILY), horizon=0.5)
    monkeypatch.setattr("heursched_env.experiment.suite.load_solves", lambda _: short)
    monkeypatch.setattr("heursched_env.training.suite.tracks.EPISODES", 1)
    for name in ("Selects", "Controls"):
        terms = ("--agents", f"live_agents:{name}", "--seeds", 1, "--live", "--live-count", 1, "--out", name)
        outcome = cli("benchmark", FAMILY, *terms)
        assert outcome.status == 0, outcome.err
        replayed, live = (scores_in(tmp_path / name / file) for file in ("scores.csv", "live.csv"))
        assert list(live[0]) == list(replayed[0])
        assert {line["instance"] for line in live} == {replayed[0]["instance"]}
        scores = {line["agent"]: float(line["score"]) for line in live}
        assert scores.keys() == {"greedy", f"live_agents:{name}"}
        assert scores["greedy"] == 1
        assert "replayed" in outcome.out
    assert sys.modules["live_agents"].solved_by_itself


def test_a_live_solve_ends_at_the_best_known_value_and_gains_nothing_beyond_it(tmp_path, monkeypatch):
    (path,) = generated("suite2-gisp", "test", 1, tmp_path)
    monkeypatch.setattr("heursched_env.experiment.suite.best_known", lambda _: {sha256(path): 1000.0})
    (trail,) = solve_here(Schedule.control_all(), 0, family="suite2-gisp", paths=[str(path)])
    assert trail[-1][1] > 1000 > max((value for seconds, value in trail if seconds < trail[-1][0] - 0.5), default=0)
    integrals = _Family("suite2-gisp", [path]).integrals({"one": [[[(1.0, 500.0), (2.0, 4000.0)]]], "none": [[[]]]})
    assert integrals == {"one": [[1.5]], "none": [[5.0]]}


def test_a_result_with_a_missing_score_is_refused_in_one_line(cli, tmp_path):
    result = json.loads((FIXTURES / "suite-1" / "suite.json").read_text())
    result["rows"][0]["score"]["ratio"] = None
    (tmp_path / "suite.json").write_text(json.dumps(result))
    outcome = cli("report", tmp_path)
    assert (outcome.status, "damaged" in outcome.err, outcome.err.count("\n")) == (2, True, 1)
