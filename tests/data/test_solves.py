import json
from collections import Counter
from dataclasses import replace

import gymnasium as gym
import pyarrow.parquet as pq
import pytest
from support import FIXTURES, SHARED, needs_shared
from toy_solves import ACTIONS, toy_solves

from heursched_env import InputError, Schedule
from heursched_env.control import Call, Phase, Request, SolveLog, View
from heursched_env.control.explorer import Explorer
from heursched_env.data import read_recording
from heursched_env.data.actions import actions_of, nearest_action
from heursched_env.data.formats.solves_file import BUNDLED_SOLVES, METADATA_KEY, load_solves, write_solves
from heursched_env.data.solves import merge
from heursched_env.experiment.recording.presets import SERIES, preset_instances
from heursched_env.scip import attach
from heursched_env.scip.models import read_model


def test_a_recording_survives_its_file_and_format_1_opens(tmp_path):
    write_solves(tmp_path / "toy.parquet", toy_solves())
    assert load_solves(tmp_path / "toy.parquet") == load_solves(tmp_path) == toy_solves()
    assert load_solves(FIXTURES / "solves-1.parquet") == toy_solves()


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 2}, "newer"), ({"instances": []}, "damaged"), ({"horizon": -1}, "horizon"), ({"actions": []}, "wait")],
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


def test_recording_resumes_and_an_ordinary_solve_adds_to_it(cli, mips, tmp_path):
    command = ["record-solves", mips["gisp"], "--budget", 1.5, "--out", "solves"]
    assert cli(*command).status == 0
    recorded = load_solves(tmp_path / "solves")
    (instance,) = recorded.instances
    assert len(instance.passes) > 2 and instance.best < -1000
    for steps in instance.passes:
        assert steps[0].before >= 0 and steps[0].phase == Phase.START
        assert [step.after for step in steps[:-1]] == pytest.approx([step.before for step in steps[1:]])
    assert all(step.found[-1][1] == pytest.approx(step.after) for step in instance.steps if step.after < step.before)
    assert cli(*command).status == 0 and load_solves(tmp_path / "solves") == recorded
    assert "was made with seed" in cli(*command, "--seed", 1).err

    log = SolveLog(Schedule([("jump", 5000)]))
    model = read_model(mips["gisp"])
    model.setParam("limits/time", 0.3)
    attach(model, log)
    model.optimize()
    log.save(tmp_path / "solves" / "monday.parquet", instance.name)
    (joined,) = load_solves(tmp_path / "solves").instances
    (added,) = (steps for steps in joined.passes if steps not in instance.passes)
    assert added[0].heuristic == "jump" and added[0].found[-1][1] == pytest.approx(added[0].after)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give instances"),
        (["--preset", "rhs-1"], "vary_rhs/series_1"),
        (["--preset", "gisp"], "unknown preset"),
        (["a.lp", "--budget", 0], "budget"),
        (["a.lp", "--heuristics", "jmup"], "did you mean 'jump'"),
    ],
)
def test_bad_input_makes_no_folder(cli, tmp_path, arguments, cause):
    outcome = cli("record-solves", *arguments, "--out", "solves")
    assert outcome.status == 2 and cause in outcome.err
    assert not (tmp_path / "solves").exists()


def test_a_preset_keeps_to_the_splits(tmp_path):
    for number in range(1, 25):
        (tmp_path / f"rhs_s1_i{number:02d}.lp").write_text(f"Minimize\n obj: {number} x\nEnd\n")
    splits = preset_instances("rhs-1", [tmp_path], tmp_path, dict.fromkeys(["train", "validation", "test"], 24))
    assert [(paths[0].stem[-2:], len(paths)) for paths in splits.values()] == [("01", 10), ("11", 4), ("15", 10)]


@needs_shared
def test_the_presets_know_the_names_of_the_public_files():
    for family, (_, prefix) in SERIES.items():
        assert (SHARED / "families" / family / f"{prefix}_i01.mps.gz").exists()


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
