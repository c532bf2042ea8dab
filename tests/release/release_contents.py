"""Describes the values in each kind of file of a release's `folders.zip`, as the importable heursched reads them.

`fixtures/VERSION/contents.json` is this script's output with that release first on PYTHONPATH.
"""

import contextlib
import hashlib
import json
import tempfile
import tomllib
import zipfile
from dataclasses import asdict
from pathlib import Path

from heursched_agents.schedules.ppo import PPO
from heursched_env import Controller, Memory, Schedule, TauDataset, __version__, control
from heursched_env.data import read_recording
from heursched_env.data.formats.recording_file import Journal
from heursched_env.data.formats.snapshot import read_snapshot
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.recording import NodeRecord
from heursched_env.experiment import load_config
from heursched_env.experiment.tuning.session import Journal as Progress
from heursched_env.instances.solu import read_solu
from heursched_env.results import read_result
from heursched_env.scip.reference import check
from heursched_env.training import Problem, Training
from heursched_env.training.controllers import replay_integrals

FIXTURES = Path(__file__).parent / "fixtures"


def unpack(version, folder):
    """Unpack what the release's make_folders.sh made, as if it had been made in this folder."""
    with zipfile.ZipFile(FIXTURES / version / "folders.zip") as archive:
        archive.extractall(folder)
    for path in Path(folder).rglob("*.json"):
        path.write_text(path.read_text("utf-8").replace("<root>", str(Path(folder).resolve())), "utf-8")


def table(data):
    trails = None if data.trails is None else [data.trails.points.sum(), data.trails.gap.sum()]
    solved = data.tau[data.tau < float("inf")]
    return [data.heuristics, data.instances, data.tau.shape, solved.sum(), data.costs.tolist(), trails]


def recording(path):
    return [asdict(item) | {"nodes": [asdict(item.nodes[0]), len(item.nodes)]} for item in read_recording(path)]


def journal(path):
    node = json.loads(path.read_text().splitlines()[1])["node"] | {"calls": []}
    return asdict(Journal(path).finished(NodeRecord(**node)))


def solves(path):
    loaded = load_solves(path)
    instances = [[item.name, item.best, len(item.steps), asdict(item.steps[-2])] for item in loaded.instances]
    return [loaded.actions, loaded.horizon, instances]


def controller(path):
    loaded = Controller.load(path)
    integrals = replay_integrals(loaded, "solves", episodes=4)
    return [loaded.actions, loaded.horizon, dict(loaded.provenance), integrals]


def training(path):
    loaded = Training.load(path)
    return [str(loaded.schedule), loaded.steps, loaded.seconds, len(loaded.curve)]


def checkpoint(path):
    return str(PPO(policy=str(path)).train(Problem(TauDataset.load("run/dataset.parquet"), split="all"), 0).schedule)


def config(path):
    """The keys that the file sets. The defaults of the others may improve."""
    loaded = load_config(path).model_dump(mode="json")
    return {name: {key: loaded[name][key] for key in keys} for name, keys in tomllib.loads(path.read_text()).items()}


def result(path):
    """All of it counts, apart from the folder in which it was unpacked."""
    text = json.dumps(read_result(path), sort_keys=True).replace(str(Path.cwd()), "<root>")
    return hashlib.sha256(text.encode()).hexdigest()


def memory(path):
    loaded = Memory.load(path)
    solutions = [
        [item.origin.label, item.objective, item.columns.tolist(), item.values.sum()] for item in loaded.solutions
    ]
    return [loaded.names[:3], len(loaded.names), solutions]


def winner(path):
    document = control.load(path.parent).to_dict()
    return json.loads(json.dumps(document).replace(str(Path.cwd()), "<root>"))


def progress(path):
    loaded = Progress.load(path.parent)
    return [loaded.spent, [[stage.name, stage.settings] for stage in loaded.attempts[0].stages]]


# Per pattern of file names, how the first such file is read.
READERS = {
    "run/schedule.json": lambda path: Schedule.load(path).to_dict(),
    "mine.json": lambda path: Schedule.load(path).to_dict(),
    "run.toml": config,
    "collect/*.parquet": recording,
    "collect/*.journal": journal,
    "run/dataset.parquet": lambda path: table(TauDataset.load(path)),
    "table.csv": lambda path: table(TauDataset.load(path)),
    "table.parquet": lambda path: table(TauDataset.load(path)),
    "run/offline/train-split.npz": lambda path: table(read_snapshot(path)),
    "solves/solves.parquet": solves,
    "controller.npz": controller,
    "controllers/controllers/greedy-*": controller,
    "controllers/controllers/bandit-*": controller,
    "policy.npz": checkpoint,
    "benchmark/trainings/ucb-*": training,
    "benchmark/benchmark.json": result,
    "controllers/controllers.json": result,
    "evaluate/evaluation.json": result,
    "evaluate/runs/*.json": result,
    "run/run.json": result,
    "tune/tune.json": result,
    "tune/progress.json": progress,
    "tune/winner.json": winner,
    "winner/winner.json": winner,
    "memory.npz": memory,
    "tune/memory.npz": memory,
    "known.solu": read_solu,
    "known-solutions/*.json": lambda path: check(min(Path("instances").iterdir()), read_result(path)["values"]),
}


def contents(pattern):
    """The values as JSON, from the working directory."""
    return json.loads(json.dumps(READERS[pattern](min(Path().glob(pattern)))))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        unpack(__version__, scratch)
        lines = [f" {json.dumps(key)}: {json.dumps(contents(key))}" for key in READERS if any(Path().glob(key))]
    (FIXTURES / __version__ / "contents.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
