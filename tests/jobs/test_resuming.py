import errno
import fcntl
import json
import multiprocessing
import os
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from heursched_env import InputError, filesystem
from heursched_env.jobs import Executor, job
from heursched_env.jobs.job import NOT_STARTED, STOPPED, Job
from heursched_env.jobs.processes import Launcher
from heursched_env.jobs.workspace import file_name, open_workspace


def touch(path):
    return Job(path.name, "pathlib:Path.touch", {}, path)


def test_no_job_starts_after_the_deadline_but_a_running_one_ends(tmp_path, monkeypatch):
    jobs = [touch(tmp_path / name) for name in "abc"]
    jobs[2].output.touch()
    spawn = job._spawn
    now = time.monotonic()

    def spawn_as_time_runs_out(*arguments):
        monkeypatch.setattr(time, "monotonic", lambda: now + 2000)
        return spawn(*arguments)

    monkeypatch.setattr(job, "_spawn", spawn_as_time_runs_out)
    failures = Executor().run("test", jobs, deadline=now + 1000)
    assert [(failure.label, failure.cause, failure.started) for failure in failures.values()] == [
        ("b", NOT_STARTED, False)
    ]
    assert [item.output.exists() for item in jobs] == [True, False, True]


def test_the_cutoff_stops_a_running_job(tmp_path, monkeypatch):
    (tmp_path / "endless.py").write_text("import time\ndef run(output):\n    time.sleep(1000)\n")
    monkeypatch.syspath_prepend(tmp_path)
    jobs = [Job("endless", "endless:run", {}, tmp_path / "a"), touch(tmp_path / "b")]
    failures = Executor().run("test", jobs, cutoff=time.monotonic() + 1)
    assert [failure.cause for failure in failures.values()] == [STOPPED, NOT_STARTED]


def test_a_remembered_miss_does_not_hide_a_finished_job(tmp_path, monkeypatch):
    """Like NFS, the file system denies the output until its folder is opened."""
    finished = Job("finished", "no_such_module:run", {}, tmp_path / "a")
    finished.output.touch()
    opened = []
    exists = Path.exists
    scandir = os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: opened.append(path) or scandir(path))
    monkeypatch.setattr(Path, "exists", lambda path: exists(path) and (path != finished.output or tmp_path in opened))
    assert Executor().run("test", [finished]) == {}


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.filterwarnings("error")
def test_without_locks_a_folder_still_takes_one_command_at_a_time(tmp_path, no_locks):
    for _ in range(2):
        with open_workspace(tmp_path, "test"):
            with pytest.raises(InputError, match="another heursched command"), open_workspace(tmp_path, "test"):
                pass
            with closing(Launcher()) as launcher:
                assert job.run_isolated(touch(tmp_path / ".lock"), launcher, lambda: False, None, None) is None


def test_without_locks_a_killed_commands_marker_is_taken_over(tmp_path, no_locks):
    if (child := os.fork()) == 0:
        try:
            with open_workspace(tmp_path, "test"):
                os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    marker = tmp_path / ".lock.held"
    assert marker.exists()
    with open_workspace(tmp_path, "test"):
        os.utime(marker, (0, 0))
        with pytest.raises(InputError, match=r"\.lock\.held: .* delete it"), open_workspace(tmp_path, "test"):
            pass
    assert not marker.exists()


@pytest.mark.parametrize(("option", "has_marker"), [("localflock", True), ("local_lock=none", False)])
def test_a_lock_that_other_machines_would_not_see_is_a_marker(tmp_path, monkeypatch, option, has_marker):
    device = tmp_path.stat().st_dev
    (mounts := tmp_path / "mounts").write_text(
        f"2 1 {os.major(device)}:{os.minor(device)} / / rw - nfs a rw,{option}\n"
    )
    monkeypatch.setattr(filesystem, "_MOUNTS", mounts)
    with open_workspace(tmp_path, "test"):
        assert (tmp_path / ".lock.held").exists() == has_marker


def test_a_fork_neither_keeps_a_lock_nor_ends_it(tmp_path):
    with open_workspace(tmp_path, "test"):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,), daemon=True)
        child.start()
        with pytest.raises(InputError, match="another heursched command"), open_workspace(tmp_path, "test"):
            pass
    with open_workspace(tmp_path, "test"):
        assert child.is_alive()
    child.kill()
    child.join()


def test_a_stage_is_set_aside_and_the_folder_pinned_again(tmp_path):
    for turn in (1, 2):
        with open_workspace(tmp_path, "test") as workspace:
            workspace.repin({"limit": turn})
            (tmp_path / "live").mkdir()
            (tmp_path / "live" / "result").write_text(str(turn))
            shelf = workspace.set_aside("live" if turn == 1 else tmp_path / "live", "absent")
            assert shelf == tmp_path / "set-aside" / str(turn)
    assert [path.read_text() for path in sorted(tmp_path.glob("set-aside/*/live/result"))] == ["1", "2"]
    with open_workspace(tmp_path, "test") as workspace:
        assert workspace.set_aside("live") is None
        assert workspace.changed({"limit": 1, "new": 0}) == ["limit"]
        with pytest.raises(InputError, match="limit = 2, not 1"):
            workspace.pin({"limit": 1})
        with pytest.raises(ValueError, match="not inside"):
            workspace.set_aside("../other")


def test_an_instance_may_change_once_its_results_are_set_aside(tmp_path):
    instance = tmp_path / "a.lp"
    instance.write_text("old")
    with open_workspace(tmp_path / "out", "test") as workspace:
        workspace.admit([instance])
        result = workspace.folder / f"{file_name('a.lp')}.json"
        result.touch()
        instance.write_text("new")
        with pytest.raises(InputError, match="has changed"):
            workspace.admit([instance])
        workspace.set_aside(result)
        assert workspace.admit([instance])[0].name == "a.lp"


JOBS = """
import json, os, signal, sys, threading, time
seen = []
warmed = []

def warm_up(how):
    warmed.append(how)
    if how == "thread":
        threading.Thread(target=time.sleep, args=(60,), daemon=True).start()

def run(output, how):
    seen.append(how)
    print("chatter", flush=True)
    assert sys.stdin.read() == ""
    if how == "raise":
        raise ValueError("on purpose")
    if how == "exit":
        os._exit(3)
    if how in ("crash", "crash the worker"):
        os.kill(os.getpid() if how == "crash" else os.getppid(), signal.SIGKILL)
        time.sleep(60)
    output.write_text(json.dumps([seen, warmed]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="workers fork only on Linux")
def test_jobs_share_what_was_warmed_up_and_nothing_else(tmp_path, monkeypatch):
    (tmp_path / "some_jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    kinds = ["a", "raise", "exit", "crash", "b", "crash the worker", "c", "thread", "d"]
    jobs = [Job(how, "some_jobs:run", {"how": how}, tmp_path / how) for how in kinds]
    before = psutil.Process().children()
    causes = {failure.label: failure.cause for failure in Executor().run("test", jobs).values()}
    assert "on purpose" in causes.pop("raise")
    assert causes == {
        "exit": "its process ended with status 3 and no result",
        "crash": "its process was ended by a signal (Killed)",
        "crash the worker": "its process was ended by a signal (Killed)",
    }
    results = {item.label: json.loads(item.output.read_text()) for item in jobs if item.output.exists()}
    assert results == {
        "a": [["a"], ["a"]],
        "b": [["b"], kinds[:5]],
        "c": [["c"], ["c"]],
        "thread": [["thread"], ["c", "thread"]],
        "d": [["d"], ["d"]],  # a worker with a thread must not fork, so it ran its last job itself
    }
    assert psutil.Process().children() == before
