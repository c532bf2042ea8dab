import io
import json

import pytest
from support import random_dataset

from heursched_env import InputError, Schedule
from heursched_env.experiment import benchmark
from heursched_env.report.figures import learning_curves

DATA = random_dataset(2, heuristics=4, nodes=150, instances=10)
OWN = """
import os
from heursched_env import Schedule

class Lazy:
    def __init__(self, limit: int = 1):
        self.limit = limit

    def train(self, problem, seed):
        assert len(problem.dataset.instances) == 6
        return Schedule([("h1", self.limit + 5 * seed)])

class Crashing:
    def train(self, problem, seed):
        os.abort()
"""


@pytest.mark.usefixtures("undrawn")
def test_own_agents_are_ranked_honestly_and_a_failing_one_costs_its_row(cli, tmp_path):
    (tmp_path / "own_agents.py").write_text(OWN)
    DATA.save("data.csv")
    options = ["--agents", "ucb,own_agents:Lazy,own_agents:Crashing", "--set", "own_agents:Lazy.limit=2"]
    options += ["--alpha", 0.6, "--seeds", 2, "--steps", 500, "--margins", 0]
    outcome = cli("benchmark", "data.csv", *options, "--out", "out")
    result = json.loads((tmp_path / "out" / "benchmark.json").read_text())
    rows = {row["name"]: row for row in result["rows"]}
    assert (outcome.status, list(result["failures"])) == (1, ["own_agents:Crashing"])
    assert "signal" in outcome.err

    lazy, test = rows["own_agents:Lazy"], DATA.split("test")
    assert list(rows)[-1] == "own_agents:Lazy"
    assert lazy["test"]["relative"]["ratio"] < 1
    assert (lazy["test"]["meets_alpha"], lazy["train"]["gap_to_best"]) == (False, None)
    assert list(Schedule.from_dict(lazy["schedule"])) == [("h1", 7)]  # nearer to alpha on validation
    greedy = test.score(Schedule.from_dict(rows["greedy"]["schedule"])).cost
    assert lazy["test"]["relative"]["ratio"] == pytest.approx(test.score(Schedule([("h1", 7)])).cost / greedy)
    assert (rows["ucb"]["steps"], len(result["curves"]["ucb"])) == (500, 2)
    assert (tmp_path / "out" / "figures" / "learning-curves.pdf").exists()
    learning_curves(result).canvas.print_figure(drawn := io.BytesIO(), format="pdf")  # no other test draws this one
    assert drawn.getvalue().startswith(b"%PDF")

    with pytest.raises(InputError, match=r"was made with alpha = 0\.6, not 0\.95"):
        benchmark("data.csv", "out", agents="greedy")
