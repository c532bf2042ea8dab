"""What each release wrote still opens with the same values, and its folders resume without redoing a finished job."""

import io
import json
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from release_contents import FIXTURES, READERS, contents, unpack
from release_surface import RELEASES

from heursched_env import Controller, Schedule, TauDataset
from heursched_env.data import read_recording

CONTENTS = {version: json.loads((FIXTURES / version / "contents.json").read_text()) for version in RELEASES}
BENCHMARK = "benchmark gisp --agents ucb,ppo --seeds 1 --steps 256 --out benchmark"
BENCHMARK += " --set ppo.envs=8 --set ppo.rollout=8 --set ppo.width=8 --set ppo.checkpoint=policy.npz"

every_release = pytest.mark.parametrize("version", RELEASES)
first_release = pytest.mark.parametrize("version", RELEASES[:1])
second_release = pytest.mark.parametrize("version", RELEASES[1:2])
third_release = pytest.mark.parametrize("version", RELEASES[2:3])
later_releases = pytest.mark.parametrize("version", RELEASES[1:])


@pytest.fixture(autouse=True)
def folders(version, tmp_path, monkeypatch, undrawn, inline_jobs):
    unpack(version, tmp_path)
    monkeypatch.chdir(tmp_path)


def outputs(*patterns):
    """A job that runs again replaces its file, which changes the time of its last change."""
    found = {path: path.stat().st_mtime_ns for pattern in patterns for path in Path().glob(pattern)}
    assert found
    return found


def read(path):
    return json.loads(Path(path).read_text("utf-8"))


def succeeds(cli, line):
    outcome = cli(*line.split())
    assert outcome.status == 0, outcome.err


def solving_times(path):
    return {(run["instance"], run["setting"]): run["seconds"] for run in read(path)["runs"]}


def assert_holds(current, released):
    """A later release may read further keys, and another processor may round differently."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(current[key], value)
    elif isinstance(released, list):
        for pair in zip(current, released, strict=True):
            assert_holds(*pair)
    else:
        assert current == (pytest.approx(released, rel=1e-9) if isinstance(released, float) else released)


@pytest.mark.parametrize(("version", "pattern"), [(version, key) for version in RELEASES for key in CONTENTS[version]])
def test_a_file_holds_the_values_that_its_release_read(version, pattern):
    assert {key for stored in CONTENTS.values() for key in stored} == set(READERS)
    assert_holds(contents(pattern), CONTENTS[version][pattern])


@every_release
def test_no_fixture_names_the_folder_in_which_it_was_made(version):
    def texts(source):
        with zipfile.ZipFile(source) as archive:
            for name in archive.namelist():
                data = archive.read(name)
                yield from texts(io.BytesIO(data)) if name.endswith(".npz") else [data.replace(b"\0", b"")]

    stored = [*texts(FIXTURES / version / "folders.zip"), json.dumps(CONTENTS[version]).encode()]
    assert re.findall(rb"/(?:tmp|home|root|work|Users)/[\w./-]*", b"\n".join(stored)) == []


@second_release
def test_pickled_envs_go_on_as_they_did():
    for pickled, expected in pickle.loads(Path("envs.pickle").read_bytes()):
        env = pickle.loads(pickled)
        observations, rewards, *rest, info = env.step(env.unwrapped.action_masks().argmax(axis=-1))
        np.testing.assert_allclose(observations, expected[0], rtol=1e-6)
        np.testing.assert_allclose(rewards, expected[1], rtol=1e-10)
        np.testing.assert_equal(rest, list(expected[2:4]))
        assert info.keys() == expected[4].keys()


@pytest.mark.parametrize(
    ("version", "folder"), [("0.1.0", "run"), ("0.2.0", "benchmark"), ("0.2.0", "tune"), ("0.3.0", "tune")]
)
def test_a_folder_gets_its_report(cli, folder):
    succeeds(cli, f"report {folder}")
    assert "<table" in Path(folder, "report.html").read_text("utf-8")


@pytest.mark.parametrize(("version", "heuristics"), [("0.1.0", "coefdiving"), ("0.2.0", "jump")])
def test_a_killed_recording_goes_on_from_its_journal(cli, heuristics):
    finished = outputs("collect/*.parquet")
    (journal,) = Path("collect").glob("*.journal")
    first_node = json.loads(journal.read_text().splitlines()[0])["node"]
    instances = " ".join(map(str, sorted(Path("instances").iterdir())[:2]))
    succeeds(cli, f"collect {instances} --heuristics fracdiving,{heuristics},rins --max-nodes 6 --out collect")
    assert finished.items() < outputs("collect/*.parquet").items()
    _, resumed = read_recording("collect")
    assert len(resumed.nodes) > 2
    assert [call.seconds for call in resumed.nodes[0].calls] == [call["seconds"] for call in first_node["calls"]]
    assert set(TauDataset.load("collect").heuristics) == {heuristics, "fracdiving", "rins"}


@first_release
def test_a_benchmark_trains_only_what_is_missing(cli):
    before = {row["name"]: row for row in read("benchmark/benchmark.json")["rows"]}
    next(Path("benchmark/trainings").glob("greedy*")).unlink()
    finished = outputs("benchmark/trainings/*.json", "*.npz")
    succeeds(cli, BENCHMARK)
    assert finished.items() < outputs("benchmark/trainings/*.json", "*.npz").items()
    after = {row["name"]: row for row in read("benchmark/benchmark.json")["rows"]}
    for name, row in before.items():
        assert Schedule.from_dict(after[name]["schedule"]) == Schedule.from_dict(row["schedule"])
        assert (after[name]["seconds"] == row["seconds"]) == (name != "greedy")


@first_release
def test_a_checkpoint_trains_on(cli):
    line = "train gisp --agent ppo --steps 320 --out more.json --json"
    line += " --set envs=8 --set rollout=8 --set width=8 --set checkpoint=policy.npz"
    assert cli(*line.split()).json["steps"] == 320 - 256


@pytest.mark.parametrize(
    ("version", "arguments"),
    [
        ("0.1.0", "instances --schedule mine.json"),
        ("0.2.0", "instances/gisp-s3-000-n100.lp --schedule controller.npz --schedule run"),
    ],
)
def test_an_evaluation_solves_only_what_is_missing(cli, arguments):
    before = solving_times("evaluate/evaluation.json")
    next(Path("evaluate/runs").glob("*-000-*-default-*")).unlink()
    del before["gisp-s3-000-n100.lp", "default"]
    finished = outputs("evaluate/runs/*.json")
    succeeds(cli, f"evaluate {arguments} --time-limit 1 --out evaluate")
    assert finished.items() < outputs("evaluate/runs/*.json").items()
    assert before.items() < solving_times("evaluate/evaluation.json").items()


@pytest.mark.parametrize("version", RELEASES[:2])
def test_a_run_that_was_killed_in_its_last_stage_keeps_its_work(cli):
    jobs = ("run/recording/*.parquet", "run/offline/trainings/*.json", "run/race/runs/*.json", "run/live/runs/*.json")
    before = solving_times("run/live/evaluation.json")
    del before["gisp-s4-000-n60.lp", "control"]
    for path in (*Path("run/live/runs").glob("*-control-*"), Path("run/live/evaluation.json"), Path("run/run.json")):
        path.unlink()
    finished = outputs(*jobs)
    schedule = Schedule.load("run/schedule.json")
    succeeds(cli, "run run.toml --out run --jobs 1")
    assert finished.items() < outputs(*jobs).items()
    assert before.items() < solving_times("run/live/evaluation.json").items()
    assert Schedule.load("run/schedule.json") == schedule


@later_releases
def test_a_finished_tuning_keeps_its_winner_and_solves_nothing(cli):
    finished = outputs("tune/stages/*/**/*.*")
    winner = read("tune/winner.json")
    succeeds(cli, "tune instances --time-limit 0.5 --budget 80 --out tune --jobs 1")
    assert outputs("tune/stages/*/**/*.*") == finished
    assert read("tune/winner.json") == winner


@second_release
def test_a_recording_of_solves_records_only_what_is_missing(cli):
    next(Path("solves/passes").glob("*-002-*")).unlink()
    finished = outputs("solves/passes/*.parquet")
    succeeds(cli, "record-solves instances --budget 1.5 --heuristics jump,fracdiving,rins --out solves")
    assert finished.items() < outputs("solves/passes/*.parquet").items()


@third_release
def test_an_evaluation_with_a_memory_solves_nothing_again(cli):
    finished = outputs("evaluate/runs/*.json")
    line = "evaluate instances/day1.mps --schedule winner --baselines default,scip-warm --memory memory.npz"
    succeeds(cli, f"{line} --time-limit 1 --out evaluate")
    assert outputs("evaluate/runs/*.json") == finished


@second_release
def test_a_benchmark_of_controllers_ranks_alike_and_loses_no_controller(cli):
    before = read("controllers/controllers.json")["standings"]
    stored = {path.read_bytes() for path in Path("controllers").rglob("*.npz")}
    succeeds(cli, "benchmark solves --agents greedy,random,bandit --seeds 2 --steps 2000 --out controllers")
    after = read("controllers/controllers.json")["standings"]
    assert [row["agent"] for row in after] == [row["agent"] for row in before]
    assert Controller.load(Path("controllers", after[0]["controller"])).provenance["agent"] == "greedy"
    assert stored <= {path.read_bytes() for path in Path("controllers").rglob("*.npz")}
