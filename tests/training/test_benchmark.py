"""What a benchmark's folder keeps, what it does again, and what it takes as agents and data."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from in_process import InProcess
from support import FIXTURES, INF, random_dataset

from heursched_agents.schedules.greedy import Greedy, TrimmedGreedy
from heursched_env import InputError, Schedule, TauDataset
from heursched_env.data.formats.snapshot import read_snapshot, write_snapshot
from heursched_env.report import write_report
from heursched_env.report.offline_tables import leaderboard_tables, offline_answer
from heursched_env.training import Problem, benchmark, train

DATA = random_dataset(2, heuristics=4, nodes=150, instances=10)
MINE = """
from heursched_env import Schedule
from .numbers import LIMIT

class Mine:
    deterministic = True

    def __init__(self, extra: int = 0, file: str = ""):
        self.extra = extra + (int(open(file).read()) if file else 0)

    def train(self, problem, seed):
        return Schedule([("h1", LIMIT + self.extra)])
"""


def run(data=DATA, out="out", **options):
    result = benchmark(data, out, executor=InProcess(), **{"alpha": 0.6, "seeds": 1, "margins": (), **options})
    return result, {row["name"]: row for row in result["rows"]}


@pytest.fixture(autouse=True)
def mine(own_agents):
    own_agents(mine=MINE, numbers="LIMIT = 3")


def test_a_bad_setting_never_locks_the_folder_but_a_finished_one_does():
    mine = "my_agents.mine:Mine"
    with pytest.raises(InputError, match="did you mean 'restarts'"):
        run(agents="search", settings={"search": {"restart": 1}})
    assert not Path("out").exists()
    result, _ = run(agents=[mine], settings={mine: {"extar": 1}})
    assert "did you mean 'extra'" in result["failures"][mine]
    result, _ = run(agents=[mine], settings={mine: {"extra": 1}})
    assert not result["failures"]
    with pytest.raises(InputError, match="extra = 1, not 2"):
        run(agents=[mine], settings={mine: {"extra": 2}})


def test_an_agent_trains_again_when_its_code_or_its_input_changes_and_only_then():
    mine = "my_agents.mine:Mine"

    def limit_and_seconds(**options):
        _, rows = run(agents=[mine], settings={mine: {"file": "extra.txt"}}, **options)
        return rows[mine]["schedule"]["entries"][0]["limit"], rows[mine]["seconds"], rows["greedy"]["seconds"]

    Path("extra.txt").write_text("0")
    first = limit_and_seconds(margins=[0.1])
    assert limit_and_seconds(margins=[0.1]) == first
    Path("my_agents/numbers.py").write_text("LIMIT = 5")
    assert limit_and_seconds()[0] == 5
    assert not list(Path("out/margins").rglob("my_agents*"))
    Path("my_agents/mine.py").write_text(MINE.replace("LIMIT +", "2 * LIMIT +"))
    assert limit_and_seconds()[0] == 10
    Path("extra.txt").write_text("7")
    limit, _, greedy_seconds = limit_and_seconds(margins=[0.1])
    assert (limit, greedy_seconds) == (17, first[2])
    assert len(list(Path("out/set-aside").rglob("*.json"))) == 4


def test_each_training_has_its_own_checkpoint_and_logs():
    settings = {"envs": 4, "rollout": 4, "width": 4, "checkpoint": "p.npz", "tensorboard": "logs"}
    _, rows = run(agents="ppo", seeds=2, steps=16, margins=[0.1], settings={"ppo": settings})
    assert rows["ppo"]["steps"] == 16
    others = {"seed1", "seed0-margin0.1", "seed1-margin0.1"}
    assert {path.name for path in Path().glob("*.npz")} == {"p.npz", *(f"p-{label}.npz" for label in others)}
    assert {path.name for path in Path("logs").iterdir()} == {"seed0", *others}


def test_margins_end_at_full_coverage_and_a_folder_remembers_them():
    result, rows = run(agents="greedy-trimmed", margins=[0.9, 0.1, 0, 0.5])
    assert result["margins"] == [0.1, 0.4]
    assert 0.7 <= rows["greedy-trimmed"]["margins"][0]["train"]["coverage"] < 0.75
    assert run(agents="greedy", margins=None)[0]["margins"] == [0.1, 0.4]
    assert run(agents="greedy", margins=None, out="new")[0]["margins"] == [0.02, 0.05]
    with pytest.raises(InputError, match="a margin must be"):
        run(margins=[-0.1])


def test_classes_and_instances_stand_for_names():
    @dataclass
    class Fixed:
        limit: int = 4

        def train(self, problem, seed):
            return Schedule([("h1", self.limit)])

    problem = Problem(DATA, 0.6)
    assert train(problem, Greedy).schedule.provenance["agent"] == "greedy"
    assert train(problem, Greedy(levels=2)).schedule.provenance["settings"] == {"levels": 2}
    assert list(train(problem, Fixed(), settings={"limit": "9"}).schedule) == [("h1", 9)]
    with pytest.raises(InputError, match="must be a class with a method train"):
        train(problem, print)
    for limit in (6, 7):
        _, rows = run(agents=[Greedy, TrimmedGreedy, Fixed, Fixed(limit)])
        assert rows.keys() == {"greedy", "greedy-trimmed", "Fixed", "Fixed-2"}
        assert rows["Fixed-2"]["schedule"]["entries"][0]["limit"] == limit


def test_a_name_never_gets_the_result_of_an_instance_of_its_class():
    trimmed = run(agents="greedy-trimmed")[1]["greedy-trimmed"]["schedule"]
    assert run(agents=TrimmedGreedy(levels=1))[1]["greedy-trimmed"]["schedule"] != trimmed
    assert run(agents="greedy-trimmed")[1]["greedy-trimmed"]["schedule"] == trimmed


def test_a_dataset_object_gives_what_its_source_gives():
    data = TauDataset.load("gisp", heuristics="diving")
    result, rows = run(data, agents="integral")
    direct = train(Problem(data.split("train"), 0.6), "integral").schedule
    assert not result["failures"]
    assert Schedule.from_dict(rows["integral"]["schedule"]) == direct
    assert rows["greedy"]["schedule"]["reference_size"] == data.reference_size


def test_a_snapshot_keeps_everything_and_format_1_opens():
    data = TauDataset.load("gisp", split="test")
    write_snapshot("s.npz", data)
    copy = read_snapshot("s.npz")
    assert (copy, copy.name, copy.provenance) == (data, data.name, data.provenance)
    np.testing.assert_equal(vars(copy.trails), vars(data.trails))
    assert read_snapshot(FIXTURES / "snapshot-1.npz").tau.tolist() == [[1, INF], [4, 3]]
    Path("cut.npz").write_bytes(Path("s.npz").read_bytes()[:-50])
    with pytest.raises(InputError, match=r"cut\.npz: not a whole dataset snapshot"):
        read_snapshot("cut.npz")


@dataclass
class LimitBySeed:
    def train(self, problem, seed):
        return Schedule([("h1", (2, 9)[seed])])


def three_instances(train, validation, test):
    data = TauDataset.from_arrays([[train, validation, test]], instances=["train", "validation", "test"])
    return replace(data, splits={name: name for name in data.instances})


def test_without_a_validation_score_the_train_split_chooses_and_never_the_test_split():
    result, rows = run(three_instances(2, INF, 9), agents=LimitBySeed(), seeds=2)
    row = rows["test_benchmark:LimitBySeed"]
    assert (row["seed"], row["validation"], row["seeds"][0]["validation"]) == (0, None, None)
    assert [item["test"]["coverage"] for item in row["seeds"]] == [0, 1]
    assert "chosen on the train split" in leaderboard_tables(result)[1].note


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("validation", [9, INF])
def test_a_test_split_with_nothing_solvable_gets_no_score(validation):
    result, _ = run(three_instances(2, validation, INF), agents=LimitBySeed(), seeds=2)
    assert [row["test"] for row in result["rows"]] == [None, None]
    assert not result["held_out"]
    assert "no evidence" in offline_answer(result)
    page = write_report("out").read_text("utf-8")
    assert "there are no test scores" in page
    assert ", test split" not in page


def test_a_train_split_with_nothing_solvable_is_refused():
    with pytest.raises(InputError, match="the train split has no solvable node"):
        run(three_instances(INF, 2, 3))
    assert not Path("out").exists()


def test_an_old_result_whose_test_scores_came_from_other_nodes_does_not_show_them():
    stored = json.loads((FIXTURES / "run-1/offline/benchmark.json").read_text("utf-8"))
    assert "test split" in leaderboard_tables(stored)[1].title
    (table,) = leaderboard_tables(stored | {"held_out": False})
    assert "train split" in table.title
    assert "no evidence" in offline_answer(stored | {"held_out": False})


def test_a_folder_of_an_earlier_release_is_refused_and_stays_as_it_is():
    def contents():
        return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}

    run(agents="greedy")
    manifest = json.loads(Path("out/manifest.json").read_text())
    del manifest["pinned"]["release"]
    Path("out/manifest.json").write_text(json.dumps(manifest))
    before = contents()
    with pytest.raises(InputError, match="another release"):
        run(agents="greedy")
    assert contents() == before


def test_a_users_own_file_in_a_new_folder_is_not_replaced():
    Path("out").mkdir()
    Path("out/benchmark.json").write_text("mine")
    with pytest.raises(InputError, match="would replace it"):
        run(agents="greedy")
    assert Path("out/benchmark.json").read_text() == "mine"


def test_the_row_of_exact_says_whose_schedule_it_is(monkeypatch):
    small = random_dataset(0, heuristics=2, nodes=10)
    assert not train(Problem(small, 0.6, split="all"), "exact", settings={"warm_start": False}).note
    assert "that of search" in train(Problem(small, 0.6, split="all"), "exact").note
    monkeypatch.setattr("heursched_agents.schedules.exact.is_tractable", lambda data: False)
    result, _ = run(small, agents="exact")
    assert "exact: the schedule is that of search, because" in leaderboard_tables(result)[1].note
