import errno
import json
import os
import resource
import shutil
import signal

import pytest
from support import descendants, start, wait_for, wait_until_gone

from heursched_env import InputError, Schedule
from heursched_env.data import RecordSettings, read_recording
from heursched_env.experiment import collect
from heursched_env.heuristics import select
from heursched_env.instances import generate
from heursched_env.jobs import Executor

QUICK = RecordSettings(("fracdiving", "coefdiving"), max_nodes=1)


def calls(folder):
    """All that a recording holds, but for its times."""
    return [
        (item.name, node.index, node.lp_bound, call.heuristic, call.iterations, [point[::2] for point in call.trail])
        for item in read_recording(folder)
        for node in item.nodes
        for call in node.calls
    ]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    generate("gisp", folder / "in", count=2, size=(120, 120), seed=7)
    collect(folder / "in", folder / "out", RecordSettings(select("diving"), max_nodes=4), executor=Executor(2))
    return ["collect", folder / "in", "--heuristics", "diving", "--max-nodes", 4], calls(folder / "out")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_killed_recording_resumes_where_it_was(cli, unbroken, tmp_path, how):
    command, expected = unbroken
    process = start(*command, "--out", tmp_path)
    finished = wait_for(lambda: next(tmp_path.glob("*.parquet"), None))
    journal = wait_for(lambda: next((p for p in tmp_path.glob("*.journal") if p.stem != finished.stem), None))
    children = descendants(process)
    process.send_signal(how)
    assert process.wait() == (-9 if how == signal.SIGKILL else 128 + how)
    wait_until_gone(children)
    stamp, first_node = finished.stat().st_mtime_ns, json.loads(journal.read_text().splitlines()[0])["node"]
    with journal.open("a") as handle:
        handle.write('{"format": 1, "no')

    assert cli(*command, "--out", tmp_path).status == 0
    assert calls(tmp_path) == expected
    assert finished.stat().st_mtime_ns == stamp
    kept = read_recording(journal.with_suffix(".parquet"))[0].nodes[0]
    assert [call.seconds for call in kept.calls] == [call["seconds"] for call in first_node["calls"]]


@pytest.mark.parametrize("target", ["terminal", "solver"])
def test_an_interrupted_solve_is_not_scored(cli, tmp_path, target):
    (path,) = generate("gisp", tmp_path, count=1, size=(200, 200))
    options = ["--baselines", "control", "--time-limit", 60, "--out", tmp_path / "out"]
    process = start("evaluate", path, *options, start_new_session=True)
    (worker,) = descendants(process)
    solver = wait_for(lambda: next((child for child in worker.children() if child.cpu_times().user > 0.5), None))
    other = cli("evaluate", path, *options)
    assert (other.status, "another heursched command" in other.err) == (2, True)
    if target == "terminal":
        os.killpg(process.pid, signal.SIGINT)
    else:
        solver.terminate()
    assert process.wait() != 0
    wait_until_gone([worker, solver])
    assert not list((tmp_path / "out" / "runs").glob("*.json"))


def test_changed_settings_or_contents_are_not_mixed_in(mips, tmp_path):
    path = shutil.copy(mips["gisp"], tmp_path / "a.lp")
    collect(path, tmp_path / "out", QUICK)
    before = calls(tmp_path / "out")
    with pytest.raises(InputError, match="max_nodes = 1, not 2"):
        collect(path, tmp_path / "out", RecordSettings(QUICK.heuristics, max_nodes=2))
    shutil.copy(mips["fcmnf"], path)
    with pytest.raises(InputError, match=r"a\.lp: has changed"):
        collect(path, tmp_path / "out", QUICK)
    assert calls(tmp_path / "out") == before


def test_equal_file_names_stay_apart(mips, tmp_path):
    for family in ("gisp", "fcmnf"):
        (tmp_path / family).mkdir()
        collect(shutil.copy(mips[family], tmp_path / family / "a.lp"), tmp_path / "out", QUICK)
    senses = {item.name: item.sense for item in read_recording(tmp_path / "out")}
    assert senses == {"a.lp": "maximize", "fcmnf/a.lp": "minimize"}


def test_a_write_that_fails_for_lack_of_room_leaves_earlier_results_intact(mips, tmp_path):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    options = ["--heuristics", "fracdiving,coefdiving", "--max-nodes", 1, "--out", tmp_path]
    collect(mips["gisp"], tmp_path, QUICK)
    before = calls(tmp_path)
    process = start("collect", mips["gisp"], mips["fcmnf"], *options, preexec_fn=little_room)
    assert process.wait() == 1
    assert ".parquet: File too large" in process.stderr.read()
    assert (calls(tmp_path), list(tmp_path.glob(".*.tmp"))) == (before, [])
    assert len(collect(list(mips.values())[:2], tmp_path, QUICK).instances) == 2


def test_a_full_disk_is_one_line_and_keeps_the_old_file(cli, tmp_path, monkeypatch):
    def fill(_descriptor):
        raise OSError(errno.ENOSPC, "full")

    Schedule().save(tmp_path / "s.json")
    old = (tmp_path / "s.json").read_text()
    monkeypatch.setattr(os, "fsync", fill)
    outcome = cli("train", "gisp", "--agent", "greedy", "--out", "s.json")
    assert (outcome.status, outcome.err) == (2, "error: s.json: No space left on device\n")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("s.json", old)]


@pytest.mark.parametrize(("text", "cause"), [('{"format": 1, "ki', "cut short"), ('{"format": 9}', "newer")])
def test_a_truncated_or_newer_manifest_is_refused(mips, tmp_path, text, cause):
    (tmp_path / "manifest.json").write_text(text)
    with pytest.raises(InputError, match=rf"manifest\.json: .*{cause}"):
        collect(mips["gisp"], tmp_path, QUICK)
    assert (tmp_path / "manifest.json").read_text() == text
