"""What a solve has found reaches its file and its memory, however the solve ends."""

import errno
import os
import resource
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pyscipopt
import pytest
from support import COMMAND, start, wait_for, wait_until_gone

from heursched_env import Memory
from heursched_env.instances import generate
from heursched_env.scip import solve, solving
from heursched_env.scip.problem.models import read_model, write_solution

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@pytest.fixture(autouse=True)
def small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.lp").write_text("Maximize\n 2 x + y\nSubject To\n x + y <= 1\nBinary\n x y\nEnd\n")


@pytest.fixture
def handlers():
    """Handlers of the user's own for SIGTERM and SIGHUP, and the signals that they have got."""
    got = []
    previous = {number: signal.signal(number, lambda number, _: got.append(number)) for number in SIGNALS[1:]}
    yield got
    for number, handler in previous.items():
        signal.signal(number, handler)


def test_the_file_is_what_scip_would_write(tmp_path):
    long = "n" * 40
    (tmp_path / "b.lp").write_text(
        f"Maximize\n 0.1 x - 2 y + 1e-7 {long} - z + 7\nSubject To\n x + y <= 1e6\n {long} <= 0.25\n"
        "Bounds\n y >= -3\nGenerals\n x\nEnd\n"
    )
    model = read_model("b.lp")
    model.optimize()
    model.writeBestSol("scips.sol")
    write_solution(model, "ours.sol")
    assert (tmp_path / "ours.sol").read_bytes() == (tmp_path / "scips.sol").read_bytes()


def test_no_digit_of_a_value_is_lost(tmp_path):
    (tmp_path / "b.lp").write_text("Maximize\n x\nSubject To\n 3 x <= 1e12\nEnd\n")
    result = solve("b.lp", solution="b.sol")
    assert float((tmp_path / "b.sol").read_text().split()[4]) == result.objective != float(f"{result.objective:.15g}")


def test_a_full_disk_keeps_the_old_solution_and_the_memory_gets_the_new(tmp_path):
    (tmp_path / "a.sol").write_text("y 1\n")
    memory = Memory()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match=r"too large: 'a\.sol'"):
            solve("a.lp", solution="a.sol", memory=memory, remember=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert ((tmp_path / "a.sol").read_text(), memory.names) == ("y 1\n", ["x"])


def test_the_solution_is_written_although_the_memory_fails(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(solving.solutions, "remember", fail)
    with pytest.raises(OSError, match="full"):
        solve("a.lp", solution="a.sol", memory="m.npz", remember=True)
    assert (tmp_path / "a.sol").read_text().split()[3:5] == ["x", "1"]


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGTERM, 1), (signal.SIGHUP, 2)])
def test_a_terminated_solve_keeps_its_incumbent(tmp_path, number, workers):
    (path,) = generate("gisp", tmp_path, count=1, size=(200, 200))
    options = ["--solution", "a.sol", "--memory", "m.npz", "--remember", "--workers", workers, "--time-limit", 60]
    solving.load_kernels()
    command = start("solve", path, *options, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    with command:
        process = psutil.Process(command.pid)
        wait_for(lambda: process.cpu_times().user > 2.5)
        children = process.children()
        command.send_signal(number)
    assert command.returncode == -number
    wait_until_gone(children)
    assert (len(Memory.load("a.sol")), len(Memory.load("m.npz"))) == (1, 1)


@pytest.mark.parametrize("number", SIGNALS[:2])
def test_a_signal_cuts_the_lp_short(mips, monkeypatch, handlers, number):
    """It comes just before the first LP, after SCIP has last looked for an interrupt."""
    iterations = []

    class Sender(pyscipopt.Eventhdlr):
        def eventinit(self):
            self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.ROWADDEDLP, self)

        def eventexec(self, event):
            if not iterations:
                iterations.append(0)
                signal.raise_signal(number)

    def measure(model, *_):
        model.includeEventhdlr(Sender(), "sender", "")
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        model.optimize()
        iterations.extend([model.getNLPIterations(), model.getStatus()])
        raise KeyboardInterrupt

    monkeypatch.setattr(solving, "measure", measure)
    with pytest.raises(KeyboardInterrupt):
        solve(mips["gisp"])
    assert iterations == [0, 0, "userinterrupt"]


@pytest.mark.parametrize("number", SIGNALS[:2])
def test_a_signal_waits_until_the_solution_is_saved(tmp_path, monkeypatch, handlers, number):
    def write_after_a_signal(*arguments):
        signal.raise_signal(number)
        write_solution(*arguments)
        assert not handlers

    before = list(map(signal.getsignal, SIGNALS))
    monkeypatch.setattr(solving, "write_solution", write_after_a_signal)
    with pytest.raises(KeyboardInterrupt):
        solve("a.lp", solution="a.sol")
    assert (tmp_path / "a.sol").exists()
    assert handlers == [number] * (number == signal.SIGTERM)
    assert list(map(signal.getsignal, SIGNALS)) == before


def test_a_server_that_reloads_on_sighup_goes_on_solving(monkeypatch, handlers):
    monkeypatch.setattr(solving.Incumbents, "eventexec", lambda *_: os.kill(os.getpid(), signal.SIGHUP))
    assert solve("a.lp").status == "optimal"
    assert set(handlers) == {signal.SIGHUP}


def test_stdout_gets_the_solution_and_nothing_else(tmp_path):
    with (tmp_path / "out").open("w") as out:
        subprocess.run([*COMMAND, "solve", "a.lp", "--solution", "out"], stdout=out, check=True)
    assert (tmp_path / "out").read_text().split() == ["objective", "value:", "2", "x", "1", "(obj:2)"]


def test_another_thread_can_solve():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(solve, "a.lp", solution="a.sol").result().objective == 2
