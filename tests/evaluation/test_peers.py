"""The other solvers get their best fair run."""

import json
import os
from types import SimpleNamespace

import numpy as np
import pyscipopt
import pytest

from heursched_env import InputError, Memory
from heursched_env.data.memory.solution import Origin, Solution
from heursched_env.evaluation import Setting, cpsat, evaluate, highs
from heursched_env.evaluation.comparison import compare
from heursched_env.evaluation.peers import WARM_VARIANTS
from heursched_env.evaluation.scoring import measures
from heursched_env.scip.bindings import capi
from heursched_env.scip.memory import warm
from heursched_env.scip.problem.export import linear_problem

pytestmark = pytest.mark.usefixtures("inline_jobs")

# The optimum is a = c = 1 and y = 0.5, worth 808.5.
SMALL = """max
 500 a + 400 b + 308 c + y
st
 2 a + 3 b + 2 c + y <= 4.5
 a + b + c + d <= 3
bounds
 y <= 0.75
binary
 a b c d
end
"""
VARIANTS = [(peer, name) for peer, variants in WARM_VARIANTS.items() for name in variants]


def written(folder, text):
    (folder / "p.lp").write_text(text)
    return folder / "p.lp"


def remembered(folder, *rows):
    memory = Memory()
    for day, row in enumerate(rows):
        # An objective that today's prices do not give shows that it is another instance's solution.
        memory.add(Solution(list("abcdy"), np.array(row, float), objective=1.0, origin=Origin(f"day{day}")))
    memory.save(folder / "memory.npz")
    return str(folder / "memory.npz")


def run_of(path, setting, **terms):
    result = evaluate(path, [], path.parent / "out", baselines=[setting], **terms)
    assert not result["failures"]
    return result["runs"][0]


@pytest.mark.parametrize(
    ("trail", "credited"),
    [
        ([(2, 200), (10.01, 150), (10.02, 100)], [(2, 200), (10, 100)]),
        ([(2, 200), (12, 100)], [(2, 200)]),
    ],
)
def test_a_solution_that_is_handed_over_as_the_solver_stops_counts_at_the_limit(trail, credited):
    solve = {"status": "timelimit", "objective": 100, "incumbents": trail, "seconds": trail[-1][0]}
    run = measures(solve, 100, 10, ())
    assert run["incumbents"] == credited
    assert (run["final_gap"], run["primal_integral"]) == (1 - 100 / credited[-1][1], 2 + 8 * 0.5)


def test_a_run_that_gives_up_early_is_not_the_faster_one():
    def run(setting, status, seconds):
        solve = {"status": status, "objective": 1, "incumbents": [], "seconds": seconds}
        return {"instance": "a", "seed": 0, "setting": setting, **measures(solve, 1, 10, ())}

    runs = [run("mine", "memlimit", 1), run("default", "optimal", 8)]
    assert compare(runs, "mine", "default")["time_to_optimality"]["ratio"] == 1


@pytest.mark.parametrize(("peer", "variant"), VARIANTS)
def test_a_warm_peer_starts_from_a_whole_solution_and_then_completes_the_latest(tmp_path, peer, variant):
    memory = remembered(tmp_path, (0, 1, 0, 1, 0.25), (1, 1, 1, 1, 0), (1, 0, 0, 0, 9))
    run = run_of(written(tmp_path, SMALL), Setting(peer, WARM_VARIANTS[peer][variant], solver=peer, memory=memory))
    values = [value for _, value in run["incumbents"]]
    assert values[0] == pytest.approx(400.25)
    assert pytest.approx(500.75) in values
    assert (run["status"], values[-1], run["dual_bound"]) == ("optimal", pytest.approx(808.5), pytest.approx(808.5))


def test_warm_scip_gets_each_solution_of_a_completion_and_not_only_the_last():
    rng = np.random.default_rng(3)
    model = pyscipopt.Model()
    model.hideOutput()
    items = [model.addVar(f"x{j}", vtype="B", obj=-float(rng.integers(50, 99))) for j in range(25)]
    for weights in rng.integers(1, 99, (3, 25)).tolist():
        model.addCons(pyscipopt.quicksum(weight * x for weight, x in zip(weights, items, strict=True)) <= 500)
    memory = Memory()
    memory.add(Solution(["x0"], np.zeros(1), is_partial=True))
    warm.start_warm(model, memory)
    model.optimize()
    scip = capi.pointer(model)
    assert capi.api().heurGetNBestSolsFound(capi.api().findHeur(scip, b"warmstart")) > 1


def test_the_consensus_is_completed_last(tmp_path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(written(tmp_path, SMALL)))
    memory = Memory.load(remembered(tmp_path, (1, 0, 0, 1, 0), (1, 0, 1, 0, 0)))
    names = [variable.name for variable in model.getVars()]
    starts = [dict(zip(names, values, strict=True)) for values in warm.partial_starts(model, memory)]
    ones = [{name for name, value in start.items() if value == 1} for start in starts]
    assert ones == [{"a", "c"}, {"a", "d"}, {"a"}]


def test_the_solves_of_warm_highs_share_one_time_limit(tmp_path, monkeypatch):
    """On this clock each solve takes 4 s."""
    import highspy

    limits = []
    solve = highspy.Highs.run

    def run(solver):
        limits.append(solver.getOptionValue("time_limit")[1])
        return solve(solver)

    monkeypatch.setattr(highspy.Highs, "run", run)
    monkeypatch.setattr(highs, "time", SimpleNamespace(perf_counter=lambda: 4.0 * len(limits)))
    memory = remembered(tmp_path, (0, 1, 0, 0, 9), (1, 0, 0, 0, 9), (0, 0, 1, 0, 9))
    found = run_of(written(tmp_path, SMALL), "highs-warm", memory=memory, time_limit=10)
    assert limits == [10, 6, 2]
    assert (found["status"], found["dual_bound"]) == ("timelimit", None)
    assert found["incumbents"][-1] == (8, pytest.approx(500.75))


def test_highs_refuses_an_option_that_it_lacks(tmp_path):
    with pytest.raises(InputError, match="refuses the parameter limits/gap"):
        path = str(written(tmp_path, SMALL))
        highs.run(tmp_path / "out.json", path=path, seed=0, time_limit=1, parameters={"limits/gap": 0.1})


@pytest.mark.parametrize(
    ("text", "status", "objective"),
    [
        pytest.param(SMALL, "unknown", 808.5, id="fractional"),
        pytest.param("max\n x + b\nst\n 7 x - 1.1 b = 0.3\nbinary\n b\nend", "unknown", 1.2, id="on the grid"),
        pytest.param("max\n x + b\nst\n 3 x - b = 0\nbinary\n b\nend", "unknown", 4 / 3, id="on no grid"),
        pytest.param(
            "max\n x + y\nst\n 0.7 x + 0.3 y + b = 1.23456789\nbounds\n y <= 1\nbinary\n b\nend",
            "unknown",
            1 + 0.93456789 / 0.7,
            id="repaired",
        ),
        pytest.param("max\n x\nst\n 3 x + y <= 600000001\ngeneral\n x y\nend", "optimal", 2e8, id="large"),
        pytest.param("min\n x\nst\n x - 5000 y >= 0\n y >= 1\ngeneral\n x y\nend", "unknown", 5000, id="cut off"),
        pytest.param("min\n x\nst\n x - 100000 y >= 0\n y >= 1000\ngeneral\n x y\nend", "unknown", 1e8, id="beyond"),
        pytest.param("min\n x\nst\n 4 x + 6 y = 7\ngeneral\n x y\nend", "infeasible", None, id="no whole point"),
        pytest.param("min\n x\nst\n x + b >= 3\n x - b <= 0.5\nbinary\n b\nend", "infeasible", None, id="no point"),
    ],
)
def test_cpsat_finds_what_it_can_and_claims_only_what_holds(tmp_path, text, status, objective):
    cpsat.run(tmp_path / "out.json", path=str(written(tmp_path, f"{text}\n")), seed=0, time_limit=20)
    solve = json.loads((tmp_path / "out.json").read_text())
    assert (solve["status"], solve["objective"]) == (status, pytest.approx(objective))
    assert solve["dual_bound"] == (pytest.approx(objective) if status == "optimal" else None)


def test_implied_bounds_cut_off_no_solution(tmp_path):
    text = "min\n x\nst\n 2 x + 3 y <= 13\n z - 2 x <= 1\n z + y >= -1\n w - x >= 0\nbounds\n z free\nend\n"
    problem = linear_problem(written(tmp_path, text))
    bounds = dict(zip(problem.names, np.transpose(cpsat._implied_bounds(problem)).tolist(), strict=True))
    assert bounds == {"x": [0, 7], "y": [0, 5], "z": [-6, 15], "w": [0, np.inf]}


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="only Linux can confine threads to cores")
def test_two_runs_of_cpsat_get_a_core_each_and_the_whole_portfolio(tmp_path, monkeypatch):
    masks = []
    monkeypatch.setattr(cpsat.tempfile, "gettempdir", lambda: tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {2, 5, 7})
    monkeypatch.setattr(os, "sched_setaffinity", lambda _, cores: masks.append(set(cores)))
    with cpsat._threads_on(1) as first, cpsat._threads_on(2) as second:
        assert (first, second) == (8, 8)
    with cpsat._threads_on(1):
        assert masks == [{2}, {5, 7}, {2, 5, 7}, {2, 5, 7}, {2}]


def test_cpsat_refuses_parameters_that_it_would_ignore(tmp_path):
    pytest.importorskip("ortools")
    with pytest.raises(InputError, match="takes no parameters"):
        evaluate(written(tmp_path, SMALL), [], tmp_path / "out", baselines=[Setting("mine", {"a": 1}, solver="cpsat")])


def test_a_solu_file_that_names_no_instance_is_refused(tmp_path):
    (tmp_path / "k.solu").write_text("=best= other 3\n")
    with pytest.raises(InputError, match=r"names none of the instances.*=best= p VALUE"):
        evaluate(written(tmp_path, SMALL), [], tmp_path / "out", solu=tmp_path / "k.solu")
