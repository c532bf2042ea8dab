import pytest
from support import SHARED, needs_shared

from heursched_env import Schedule
from heursched_env.control import Phase, SolveLog
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.experiment.bundled import SERIES, preset_instances
from heursched_env.scip import attach
from heursched_env.scip.problem.models import read_model


def test_recording_resumes_and_an_ordinary_solve_adds_to_it(cli, mips, tmp_path):
    command = ["collect", "--solves", mips["gisp"], "--budget", 1.5, "--out", "solves"]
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
        ("", "give instances"),
        ("a.lp --horizon 1", "--horizon needs --solves"),
        ("--preset rhs-1", "--preset needs --solves"),
        ("--solves", "give instances"),
        ("--solves a.lp --max-nodes 40", "--max-nodes is for shadow mode"),
        ("--solves --preset rhs-1", "vary_rhs/series_1"),
        ("--solves --preset gisp", "unknown preset"),
        ("--solves a.lp --budget 0", "budget"),
        ("--solves a.lp --heuristics jmup", "did you mean 'jump'"),
    ],
)
def test_bad_input_makes_no_folder(cli, tmp_path, arguments, cause):
    outcome = cli("collect", *arguments.split(), "--out", "solves")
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
