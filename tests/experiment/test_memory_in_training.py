"""The memory in recordings, comparisons and `tune`. No instance ever gets its own solution from it."""

import pytest
from series import memory_of, written

from heursched_env import InputError, Memory, Policy, Schedule, control, evaluation, experiment, scip
from heursched_env.data import RecordSettings
from heursched_env.evaluation import cpsat
from heursched_env.experiment import record_solves
from heursched_env.experiment.tuning import sizing
from heursched_env.scip.memory.solutions import of_others
from heursched_env.scip.problem.models import read_model

RECALL = Schedule([("recall", 5)], policy=Policy(patience=0, effort=0))


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Three instances, a memory of the first alone, its solution file, and a memory of the other two."""
    folder = tmp_path_factory.mktemp("days")
    paths = written(folder, [1, 2, 3])
    (folder / "files").mkdir()
    scip.solve(paths[0], memory=folder / "own.npz", remember=True, solution=folder / "files" / "day1.sol")
    memory_of([2, 3]).save(folder / "others.npz")
    return paths, folder


@pytest.mark.parametrize("own", ["own.npz", "files"])
def test_a_compared_solve_gets_the_solutions_of_other_instances_only(days, tmp_path, inline_jobs, own):
    paths, folder = days
    result = evaluation.evaluate(paths[:2], RECALL, tmp_path, baselines=[], memory=folder / own)
    assert [run["heuristic_incumbents"] > 0 for run in result["runs"]] == [False, True]
    with pytest.raises(InputError, match="choose another folder"):
        evaluation.evaluate(paths[:2], RECALL, tmp_path, baselines=[], memory=folder / "others.npz")


def test_an_instance_is_known_under_another_name(days, tmp_path):
    paths, folder = days
    (tmp_path / "renamed.mps").write_bytes(paths[0].read_bytes())
    assert len(of_others(read_model(tmp_path / "renamed.mps"), folder / "own.npz")) == 0


def test_both_tracks_record_its_heuristics_but_never_with_the_own_solution(days, tmp_path, inline_jobs, eager):
    paths, folder = days
    settings = RecordSettings(heuristics=["jump"], max_nodes=2, schedule=Schedule([("jump", 100)]))
    shadowed = experiment.collect(paths[:2], tmp_path / "a", settings, memory=folder / "own.npz").instances
    found = [
        {call.heuristic for node in item.nodes for call in node.calls if call.status == "ran"} for item in shadowed
    ]
    assert found[0] == {"jump"}
    assert found[1] >= {"recall@0.1", "blend@0.1"}

    explored = record_solves(paths[:2], tmp_path / "b", budget=0.5, heuristics="jump", memory=folder / "own.npz").solves
    called = [{step.heuristic.split("@")[0] for step in item.steps if step.ran} for item in explored.instances]
    assert ["recall" in names for names in called] == [False, True]
    with pytest.raises(InputError, match="need a memory"):
        record_solves(paths, tmp_path / "c", heuristics="memory")


def test_the_warm_peers_start_near_the_optimum(days, tmp_path, inline_jobs):
    paths, folder = days
    names = ["default", "scip-warm", "highs", "highs-warm"]
    runs = evaluation.evaluate(paths[:1], [], tmp_path, baselines=names, memory=folder / "others.npz")["runs"]
    first = {run["setting"]: run["primal_gaps"][0][1] for run in runs}
    assert {run["status"] for run in runs} == {"optimal"}
    assert max(first["scip-warm"], first["highs-warm"]) < 0.1 < min(first["default"], first["highs"])
    with pytest.raises(InputError, match="starts from a memory"):
        evaluation.evaluate(paths[:1], [], tmp_path, baselines=["scip-warm"])


def test_cpsat_reaches_scips_optimum_and_claims_no_proof_with_continuous_variables(tmp_path):
    (path,) = written(tmp_path, [1], sites=3, clients=6)
    own, peer = evaluation.evaluate([path], [], tmp_path / "out", baselines=["default", "cpsat"])["runs"]
    assert (peer["objective"], peer["solved"]) == (pytest.approx(own["objective"]), False)


def test_a_model_that_cpsat_refuses_fails_with_its_cause(tmp_path, monkeypatch):
    def refuse(*_, **__):
        error = AttributeError("canonical_code")
        error.__context__ = RuntimeError("MODEL_INVALID")
        raise error

    monkeypatch.setattr("ortools.math_opt.python.mathopt.solve", refuse)
    (path,) = written(tmp_path, [1], sites=3, clients=6)
    with pytest.raises(InputError, match=r"CP-SAT cannot take .*day1.*: MODEL_INVALID"):
        cpsat.run(tmp_path / "out.json", path=str(path), seed=0, time_limit=1)


def test_tune_keeps_the_best_solution_of_each_instance_and_the_users_own(
    days, tmp_path, inline_jobs, monkeypatch, undrawn
):
    monkeypatch.setattr(sizing, "stages", lambda *_, **__: {"gather 1": (1.0, 5.0)})
    monkeypatch.setattr(sizing, "least_to_learn", lambda *_: 0)
    paths, folder = days
    (tmp_path / "given").mkdir()
    (tmp_path / "given" / "day1.sol").write_bytes((folder / "files" / "day1.sol").read_bytes())
    (tmp_path / "given" / "long-ago.sol").write_text("open[0] 1\n")
    experiment.tune(paths, tmp_path / "out", time_limit=5, budget=600, solutions=tmp_path / "given")
    kept = {item.origin.label: item.objective for item in Memory.load(tmp_path / "out").solutions}
    assert kept == {"long-ago": None} | {path.stem: pytest.approx(scip.solve(path).objective) for path in paths}
    assert control.load(tmp_path / "out")
