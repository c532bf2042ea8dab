import json
from collections import Counter
from dataclasses import replace

import gymnasium as gym
import pyarrow.parquet as pq
import pytest
from support import FIXTURES
from toy_solves import ACTIONS, toy_solves

from heursched_env import InputError
from heursched_env.control import Call, Phase, Request, View
from heursched_env.control.explorer import Explorer
from heursched_env.data import read_recording
from heursched_env.data.actions import actions_of, nearest_action
from heursched_env.data.formats.solves_file import BUNDLED_SOLVES, METADATA_KEY, load_solves, write_solves
from heursched_env.data.solves import merge


def test_a_recording_survives_its_file_and_format_1_opens(tmp_path):
    write_solves(tmp_path / "toy.parquet", toy_solves())
    assert load_solves(tmp_path / "toy.parquet") == load_solves(tmp_path) == toy_solves()
    assert load_solves(FIXTURES / "solves-1.parquet") == toy_solves()


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 4}, "newer"), ({"instances": []}, "damaged"), ({"horizon": -1}, "horizon"), ({"actions": []}, "wait")],
)
def test_a_damaged_recording_is_refused_by_name(tmp_path, change, cause):
    table = pq.read_table(FIXTURES / "solves-1.parquet")
    about = json.loads(table.schema.metadata[METADATA_KEY]) | change
    pq.write_table(table.replace_schema_metadata({METADATA_KEY: json.dumps(about)}), tmp_path / "bad.parquet")
    with pytest.raises(InputError, match=rf"bad\.parquet.*{cause}"):
        load_solves(tmp_path / "bad.parquet")


def test_a_table_of_tau_is_no_recording_of_solves():
    with pytest.raises(InputError, match="holds no recorded solves"):
        load_solves(FIXTURES / "table-1.parquet")


def test_splits_share_no_instance():
    unlabelled = replace(toy_solves(), instances=tuple(replace(item, split="") for item in toy_solves().instances))
    for solves in (toy_solves(), unlabelled, load_solves()):
        names = [item.name for split in ("train", "validation", "test") for item in solves.split(split).instances]
        assert sorted(names) == sorted(item.name for item in solves.instances)


def test_two_problems_of_one_name_are_not_merged():
    other = replace(toy_solves(), instances=(replace(toy_solves().instances[0], nonzeros=7),))
    with pytest.raises(InputError, match=r"toy0.*nonzeros"):
        merge([toy_solves(), other])


def test_a_call_counts_for_the_nearest_action():
    calls = [("support@0.5", 7), ("support", None), ("jump", 30_000), ("jump", None)]
    names = [str(ACTIONS[nearest_action(ACTIONS, *call)]) for call in calls]
    assert names == ["support@0.6 50", "support@0.3 50", "jump 20000", "jump 100000"]
    assert nearest_action(ACTIONS, "rins", 10) is None


def test_the_explorer_tries_every_action():
    actions = actions_of()
    chooser = Explorer(actions).chooser(0)
    seen = Counter()
    for _ in range(3 * len(actions)):
        decision = chooser.choose(View(Phase.ROOT, 5.0, 0.0, 0.0, 0, 0.0, 5, 1000, lambda name: True))
        seen[decision[:2] if isinstance(decision, Request) else "wait"] += 1
        if isinstance(decision, Request):
            chooser.observe(Call(*decision[:2], 0, 0, ran=True, before=5.0, after=5.0))
    assert len(seen) == len(actions)


def test_a_shadow_recording_is_replayed():
    path = FIXTURES / "recording-1.parquet"
    record = read_recording(path)[0]
    sign = -1 if record.sense == "maximize" else 1
    found = [point[2] for node in record.nodes for call in node.calls for point in call.trail]
    assert load_solves(path).instances[0].best == min(sign * objective for objective in found)

    env = gym.make("HeurSchedReplay-v0", dataset=path, split="all", horizon=5)
    _, info = env.reset(seed=0)
    terminated = False
    while not terminated:
        _, _, terminated, _, info = env.step(env.action_space.sample(info["action_mask"]))
    assert info["primal_integral"] < 0.9


@pytest.mark.parametrize("name", BUNDLED_SOLVES)
def test_inspect_counts_every_step_of_a_bundled_recording(cli, name):
    steps = [step for item in load_solves(name, "train").instances for step in item.steps if step.ran]
    rows = cli("inspect", name, "--split", "train", "--json").json["heuristics"]
    assert sum(row["steps"] for row in rows) == len(steps)
    assert 0 < sum(row["improvements"] for row in rows) < len(steps)
    assert "no τ table" in cli("inspect", name, "--export", "table.csv").err
