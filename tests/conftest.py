import gc
import json
import signal
from dataclasses import dataclass

import pytest
from hypothesis import settings

from heursched_env.cli import main
from heursched_env.control.account import Account
from heursched_env.instances import generate

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Keep the garbage collector, also that of each forked child, from walking over all that the tests import."""
    gc.freeze()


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


@pytest.fixture(scope="session")
def mips(tmp_path_factory):
    """One small instance per family that SCIP cannot solve without its heuristics getting a turn."""
    folder = tmp_path_factory.mktemp("mips")
    sizes = {"gisp": 90, "fcmnf": 9, "setcover": 200}
    return {name: generate(name, folder, count=1, size=(size, size), seed=7)[0] for name, size in sizes.items()}


@pytest.fixture
def eager(monkeypatch):
    """Makes the goals call heuristics even in a solve so short that they would leave it to SCIP."""
    monkeypatch.setattr(Account, "has_earned_a_start", lambda _: True)
    monkeypatch.setattr(Account, "is_tiny", lambda _: False)
