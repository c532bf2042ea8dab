"""Output folders that release 0.1.0 wrote still open, and resume without redoing a finished job."""

import json
import zipfile
from pathlib import Path

import pytest

from heursched_env import Schedule, TauDataset
from heursched_env.data import read_recording

BENCHMARK = "benchmark gisp --agents ucb,ppo --seeds 1 --steps 256 --out benchmark"
BENCHMARK += " --set ppo.envs=8 --set ppo.rollout=8 --set ppo.width=8 --set ppo.checkpoint=policy.npz"


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """Unpack what make_folders.sh made, as if it had been made here."""
    with zipfile.ZipFile(Path(__file__).parent / "fixtures" / "0.1.0" / "folders.zip") as archive:
        archive.extractall(tmp_path)
    for path in tmp_path.rglob("*.json"):
        path.write_text(path.read_text("utf-8").replace("<root>", str(tmp_path.resolve())), "utf-8")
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


@pytest.mark.parametrize("folder", ["benchmark", "run"])
def test_a_folder_gets_its_report(cli, folder):
    succeeds(cli, f"report {folder}")
    assert "<table" in Path(folder, "report.html").read_text("utf-8")


def test_a_killed_recording_goes_on_from_its_journal(cli):
    finished = outputs("collect/*.parquet")
    (journal,) = Path("collect").glob("*.journal")
    first_node = json.loads(journal.read_text().splitlines()[0])["node"]
    succeeds(cli, "collect instances --heuristics fracdiving,coefdiving,rins --max-nodes 6 --out collect")
    assert finished.items() < outputs("collect/*.parquet").items()
    _, resumed = read_recording("collect")
    assert len(resumed.nodes) > 2
    assert [call.seconds for call in resumed.nodes[0].calls] == [call["seconds"] for call in first_node["calls"]]
    assert TauDataset.load("collect").heuristics == ("coefdiving", "fracdiving", "rins")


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


def test_a_checkpoint_trains_on(cli):
    line = "train gisp --agent ppo --steps 320 --out more.json --json"
    line += " --set envs=8 --set rollout=8 --set width=8 --set checkpoint=policy.npz"
    assert cli(*line.split()).json["steps"] == 320 - 256


def test_an_evaluation_solves_only_what_is_missing(cli):
    before = solving_times("evaluate/evaluation.json")
    next(Path("evaluate/runs").glob("*-000-*-mine-*")).unlink()
    del before["gisp-s3-000-n100.lp", "mine"]
    finished = outputs("evaluate/runs/*.json")
    succeeds(cli, "evaluate instances --schedule mine.json --time-limit 1 --out evaluate")
    assert finished.items() < outputs("evaluate/runs/*.json").items()
    assert before.items() < solving_times("evaluate/evaluation.json").items()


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
