import functools
import gc
import json
import math
import pkgutil
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from heursched_env import Schedule
from heursched_env.choosing.rules import Rules
from heursched_env.cli import main
from heursched_env.data import dataset
from heursched_env.data.formats.sources import BUNDLED, read_source
from heursched_env.errors import InputError, describe
from heursched_env.instances import generate
from heursched_env.jobs import executor

LONGEST = ("tutorials", "shadow", "optima", "learners", "paper", "own_heuristics", "tune", "docs", "workers")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no core idles at the end."""
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in LONGEST)


def pytest_collection_finish():
    """Keep the garbage collector, also that of each forked child, from walking over all that the tests import."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def bundled_datasets_are_read_once():
    """Dozens of tests load them, at half a second each, and they never change."""
    remembered = functools.cache(read_source)

    def read(source, rule, tolerance, heuristics):
        is_usual = source in BUNDLED and rule is None and heuristics is None
        return (remembered if is_usual else read_source)(source, rule, tolerance, heuristics)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dataset, "read_source", read)
        yield


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main(list(map(str, arguments)))
        return Outcome(exit_.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def undrawn(monkeypatch):
    """Reports build their figures but do not render them, which is most of a report's time."""

    def save_nothing(_figure, target, **_):
        if isinstance(target, Path):
            target.touch()

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save_nothing)


@pytest.fixture
def inline_jobs(monkeypatch):
    """Local jobs run one by one in this process, and so need not load their modules again. They keep no deadline.

    Shadow mode still gets a process, since it must fork from one without threads.
    """
    in_processes = executor._locally

    def locally(count, jobs, *ends):
        if jobs[0].function.endswith("shadow:record"):
            yield from in_processes(count, jobs, *ends)
            return
        for job in jobs:
            job.output.parent.mkdir(parents=True, exist_ok=True)
            if job.function.endswith("highs:run"):  # an earlier solve has fixed the process's number of threads
                pytest.importorskip("highspy").Highs.resetGlobalScheduler(True)
            try:
                pkgutil.resolve_name(job.function)(job.output, **json.loads(json.dumps(job.arguments)))
            except InputError as error:
                yield job, describe(error)
            else:
                yield job, None

    monkeypatch.setattr(executor, "_locally", locally)


@pytest.fixture(scope="session")
def mips(tmp_path_factory):
    """One small instance per family that SCIP cannot solve without its heuristics getting a turn."""
    folder = tmp_path_factory.mktemp("mips")
    sizes = {"gisp": 90, "fcmnf": 9, "setcover": 200}
    return {name: generate(name, folder, count=1, size=(size, size), seed=7)[0] for name, size in sizes.items()}


@pytest.fixture
def gates(monkeypatch):
    """`gates(False)` makes the goals call heuristics even in a solve so short that they would leave it to SCIP."""

    def switch(on):
        rules = Rules() if on else Rules(tiny=0, set_up=-math.inf)
        monkeypatch.setattr(Schedule, "_rules", rules)

    return switch


@pytest.fixture
def eager(gates):
    """For a test of the heuristics themselves, on a problem too small to pass the gates."""
    gates(False)
