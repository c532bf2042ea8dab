import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import descendants, random_dataset, start, wait_for, wait_until_gone

from heursched_env.data import RecordSettings
from heursched_env.evaluation import evaluate
from heursched_env.evaluation.settings import Setting
from heursched_env.experiment import benchmark, collect, record_solves
from heursched_env.instances import generate
from heursched_env.jobs import Executor
from heursched_env.jobs.job import NOT_STARTED, STOPPED, Job

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two workers, on loopback alone."""
    folder = tmp_path_factory.mktemp("dask")

    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", "scheduler.json"]
        return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    processes = [dask("scheduler", "--port", "0"), *(dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2))]
    try:
        wait_for((folder / "scheduler.json").exists)
        with distributed.Client(scheduler_file=folder / "scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield json.loads((folder / "scheduler.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.usefixtures("inline_jobs")
def test_all_three_stages_give_what_they_give_locally(cluster, mips, tmp_path):
    (broken := tmp_path / "broken.lp").write_text("min\n x\nst\n x >= >=")
    settings, results = RecordSettings(("fracdiving", "rins"), max_nodes=2), []
    for name, executor in (("local", Executor(2)), ("dask", Executor(cluster=cluster[0]))):
        collection = collect([mips["gisp"], broken], tmp_path / name / "r", settings, executor=executor)
        terms = {"agents": [], "margins": [], "report": False}
        offline = benchmark(random_dataset(0), tmp_path / name / "b", executor=executor, **terms)
        live = evaluate(mips["gisp"], [], tmp_path / name / "e", baselines=["control"], executor=executor)
        iterations = [call.iterations for node in collection.instances[0].nodes for call in node.calls]
        results.append((iterations, collection.failures, offline["rows"][0]["schedule"], live["best_known"]))
    assert results[0] == results[1]
    assert "SCIP cannot read it" in results[1][1][0].cause


def test_a_job_may_write_into_a_folder_that_is_not_there_yet(cluster, mips, tmp_path):
    recorded = record_solves(mips["gisp"], tmp_path, budget=0.2, executor=Executor(cluster=cluster[0]))
    assert (len(recorded.solves.instances), recorded.failures) == (1, [])


def test_workers_keep_the_deadline_and_the_cutoff(cluster, tmp_path):
    executor = Executor(cluster=cluster[0])
    assert executor.slots() == 2
    (path,) = generate("gisp", tmp_path, count=1, size=(200, 200))
    arguments = {"path": str(path), "setting": Setting("default").to_dict(), "seed": 0, "time_limit": 200}
    long = Job("long", "heursched_env.scip.solving:run", arguments, tmp_path / "a.json")
    assert executor.run("test", [long], deadline=time.monotonic())[long].cause == NOT_STARTED
    assert executor.run("test", [long], cutoff=time.monotonic() + 1)[long].cause == STOPPED


def test_a_killed_command_leaves_no_solve_running_on_a_worker(cluster, tmp_path):
    address, workers = cluster
    (path,) = generate("gisp", tmp_path, count=1, size=(200, 200))
    process = start("evaluate", path, "--time-limit", 200, "--cluster", address, "--out", tmp_path / "out")
    solvers = [child for worker in workers for child in descendants(worker)]
    process.kill()
    wait_until_gone(solvers)
    assert not list((tmp_path / "out" / "runs").glob("*.json"))


def test_neither_a_solver_crash_nor_a_lost_worker_costs_another_job(cluster, tmp_path):
    address, workers = cluster
    paths = generate("gisp", tmp_path, count=3, size=(200, 200))
    options = {"baselines": ["default"], "time_limit": 1, "executor": Executor(cluster=address)}
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(evaluate, paths, [], tmp_path / "out", **options)
        crashed, orphaned = map(descendants, workers)
        crashed[0].send_signal(signal.SIGSEGV)
        workers[1].kill()
        result = running.result(timeout=90)
    wait_until_gone(orphaned)
    assert workers[0].poll() is None
    assert sorted(run["status"] for run in result["runs"]) == ["failed", "timelimit", "timelimit"]
    assert "Segmentation fault" in result["failures"][0]
