"""The benchmark on recorded solves: whom it ranks, by which numbers, and what it does again."""

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from in_process import InProcess
from support import FIXTURES
from toy_solves import toy_solves

from heursched_env import Controller, InputError, Schedule
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES, Network
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.report.folder import Results
from heursched_env.report.offline_tables import standings_table
from heursched_env.training.controllers import benchmark_controllers, replay_integrals

SOLVES = toy_solves(horizon=1.0)
MINE = """
from heursched_env import Schedule
from .choice import NAME

class Mine:
    def __init__(self, file: str = ""):
        self.name = open(file).read() if file else NAME

    def train(self, task, seed):
        return Schedule([(self.name, None)])
"""

pytestmark = pytest.mark.usefixtures("own_agents")


def run(agents, solves=SOLVES, settings=None, **options):
    settings = {"greedy": {"episodes": 4}, **(settings or {})}
    options = {"seeds": 1, **options}
    result = benchmark_controllers(solves, "out", agents=agents, settings=settings, executor=InProcess(), **options)
    return result, {row["agent"]: row for row in result["standings"]}


def written():
    return {path.name: path.stat().st_mtime_ns for path in Path("out/controllers").glob("*.npz")}


STUBBORN = """
from heursched_env import Policy, Schedule

class Stubborn:
    def train(self, task, seed):
        return Schedule([("support@0.6", None)], start=[("jump", 100)], policy=Policy(effort=10.0, patience=6))
"""


def test_it_ranks_on_the_test_split_and_new_test_instances_need_no_training(own_agents):
    own_agents(stubborn=STUBBORN)
    stubborn = "my_agents.stubborn:Stubborn"
    _, rows = run(stubborn)
    assert list(rows) == ["greedy", stubborn]
    assert rows["greedy"]["ratio"] == pytest.approx(1)
    before = written()
    # What paid in training does not pay on the test split.
    swapped = replace(SOLVES, instances=SOLVES.instances[:3] + toy_solves("support@0.6").instances[3:])
    assert list(run(stubborn, swapped)[1]) == [stubborn, "greedy"]
    assert written() == before


def test_an_agent_trains_again_when_its_code_or_terms_change_or_its_file_is_gone_and_only_then(own_agents):
    mine = "my_agents.mine:Mine"

    def called(**options):
        path = Path("out", run(mine, **options)[1][mine]["controller"])
        return Controller.load(path).rule.entries[0].heuristic, path

    own_agents(mine=MINE, choice="NAME = 'support'")
    assert called()[0] == "support"
    before = written()
    called()
    assert written() == before
    own_agents(choice="NAME = 'graph'")
    name, path = called()
    assert name == "graph"
    path.unlink()
    assert called() == ("graph", path)
    for name in ("jump", "fracdiving"):
        Path("name.txt").write_text(name)
        assert called(settings={mine: {"file": "name.txt"}})[0] == name
    assert before.items() < written().items()
    assert called(steps=5)[1] != path


@dataclass
class BySeed:
    answers: tuple

    def train(self, task, seed):
        return self.answers[seed](task)


def calling(name):
    return lambda task: Schedule([("jump", 100), (name, None)])


def test_a_row_holds_the_scores_of_the_file_that_it_names():
    _, rows = run(BySeed((calling("support"), calling("graph@0.6"))), seeds=2)
    row, greedy = rows["test_controller_benchmark:BySeed"], rows["greedy"]
    own, reference = (replay_integrals(Controller.load(Path("out", it["controller"])), SOLVES) for it in (row, greedy))
    assert row["seed"] == 1
    assert row["integral"] == pytest.approx(np.mean(own))
    assert row["ratio"] == pytest.approx(np.mean(np.divide(own, reference)))
    assert row["ratios"][0] > row["ratios"][1] == pytest.approx(row["ratio"])


def test_a_network_that_is_built_from_public_names_gets_a_file():
    def favouring_graph(task):
        bias = np.array([10.0 * (action.heuristic in ("jump", "graph@0.6")) for action in task.outcomes.actions])
        return Network.linear(bias, np.zeros((len(SOLVE_FEATURES), len(bias))), np.zeros(len(ACTION_FEATURES)))

    _, rows = run([BySeed((favouring_graph,)), "random"])
    row = rows["test_controller_benchmark:BySeed"]
    assert Controller.load(Path("out", row["controller"])).rule.bias.max() == 10
    assert row["ratio"] < rows["random"]["ratio"]


def test_an_agent_that_fails_in_any_seed_or_way_costs_only_its_own_row():
    causes = {
        "ZeroDivisionError": lambda task: 1 / 0,
        "returned NoneType": lambda task: None,
        "must be a Network or a Schedule": lambda task: task.controller(lambda observation, mask: 0),
        "an action must be a whole number": lambda task: lambda observation, mask: -1,
        "IndexError": lambda task: lambda observation, mask: mask[99],
    }
    agents = [BySeed((calling("graph"), answer)) for answer in causes.values()]
    result, rows = run([*agents, "no_such_module:Agent", "random"], seeds=2)
    assert rows.keys() == {"greedy", "random"}
    for cause, failure in zip([*causes, "cannot be loaded"], result["failures"], strict=True):
        assert cause in failure
    assert [row[0] for row in standings_table(result).rows if row[1] == "failed"] == result["failed"]
    assert Results.load("out").problems() == result["failures"]


def test_bad_names_and_settings_are_refused_before_anything_is_written():
    with pytest.raises(InputError, match="did you mean 'bandit'"):
        run("bandti")
    with pytest.raises(InputError, match="penalty"):
        run("bandit", settings={"bandit": {"penalty": -1}})
    assert not Path("out").exists()


def test_the_command_ranks_and_draws(cli):
    write_solves("toy.parquet", SOLVES)
    options = ["--agents", "random", "--seeds", 1, "--set", "greedy.episodes=4", "--out", "out"]
    outcome = cli("benchmark", "toy.parquet", *options)
    _, random = json.loads(Path("out/controllers.json").read_text())["standings"]
    assert outcome.status == 0
    for text in (outcome.out, Path("out/report.html").read_text("utf-8")):
        assert f"{random['ratio']:.3f}" in text
        assert random["controller"] in text
    assert Path("out/figures/standings.pdf").read_bytes().startswith(b"%PDF")
    assert "--alpha" in cli("benchmark", "toy.parquet", *options, "--alpha", 0.5).err


def test_report_reads_format_1_and_says_that_its_rows_are_means(cli):
    Path("old").mkdir()
    shutil.copy(FIXTURES / "controllers-1.json", "old/controllers.json")
    assert "no agent ranks above greedy" in cli("report", "old").out
    assert "Means over seeds" in Path("old/report.html").read_text("utf-8")
