"""Feasibility Jump, the neighbourhoods, and heuristics that users write."""

import runpy
import shutil

import numpy as np
import pyscipopt
import pytest
from problems import before_presolve, knapsack, random_mip, silent_model
from support import ROOT

from heursched_env import InputError, Policy, Schedule, TauDataset, heuristics, instances
from heursched_env.scip import attach
from heursched_env.scip.heuristics import jump_kernel
from heursched_env.scip.problem.definitions import fold
from heursched_env.scip.problem.models import read_model

ONCE = Policy(effort=0, patience=0)


@pytest.mark.parametrize("search", ["jump", "tabu", "ruin"])
def test_a_local_search_comes_near_the_optimum_before_any_lp(mips, search):
    (exact := read_model(mips["gisp"])).optimize()
    model = read_model(mips["gisp"])
    model.setParam("limits/nodes", 0)
    scheduler = attach(model, Schedule({"jump": 10, search: 50_000, "fracdiving": 1}.items(), policy=ONCE))
    model.optimize()
    assert model.getObjVal() >= 0.99 * exact.getObjVal()
    assert scheduler.totals["fracdiving"].calls == 0


def test_jump_solves_equalities_and_ranges_over_every_kind_of_variable():
    found = [before_presolve(random_mip(seed)[0], lambda c: c.call("jump", 20_000)).incumbents for seed in range(20)]
    assert sum(map(bool, found)) >= 16
    assert sum(count > 1 for count in found) >= 5


@pytest.mark.parametrize(
    ("compound", "mode"), [(False, 0), (True, 0), (False, jump_kernel.TABU), (False, jump_kernel.RUIN)]
)
def test_jumps_incremental_scores_equal_those_from_scratch(compound, mode):
    def drift(caller):
        folded = fold(caller.solver.matrix)
        matrix = folded.matrix
        state = jump_kernel.new_state(matrix, folded.soft, 5, mode)
        jump_kernel.move_to(matrix, state, np.zeros(len(matrix.objective)))
        state.scalars["compound"] = compound
        jump_kernel.search(matrix, state, 500, 10**9)
        dense = np.zeros((len(matrix.lhs), len(state.x)))
        dense[np.repeat(np.arange(len(dense)), np.diff(matrix.row_start)), matrix.row_variable] = matrix.row_value

        _, weight, low, high, _, slope = state.rows.T
        _, jumps, scores, _ = state.variables.T

        def penalty(x):
            excess = np.maximum(low - dense @ x, dense @ x - high)
            return weight @ np.where(excess > 0, jump_kernel.VIOLATION + slope * excess, 0)

        return scores - [penalty(state.x) - penalty(state.x + jump) for jump in np.diag(jumps)]

    for seed in range(5):
        assert np.abs(before_presolve(random_mip(seed)[0], drift)).max() < 1e-5


def test_folded_slacks_cost_what_the_whole_problem_says():
    model = silent_model()
    rng = np.random.default_rng(0)
    x = [model.addVar(vtype=kind, ub=4, obj=-int(rng.integers(5, 30))) for kind in "BBBIIICC"]
    for kind in "ICIC":
        total = pyscipopt.quicksum(int(rng.integers(1, 6)) * variable for variable in x)
        model.addCons(total - 3 * model.addVar(vtype=kind, lb=1, ub=9, obj=2) <= 11)
        model.addCons(total + 2 * model.addVar(vtype=kind, lb=None, ub=5, obj=-1) <= 50)
    model.addCons(x[0] + x[3] + x[6] + model.addVar(obj=3) - model.addVar(obj=4) == 2.5)

    def errors(caller):
        whole = caller.solver.matrix
        folded = fold(whole)
        state = jump_kernel.new_state(folded.matrix, folded.soft, 5)
        jump_kernel.move_to(folded.matrix, state, np.zeros(8))
        jump_kernel.search(folded.matrix, state, 300, 10**9)
        best = folded.unfold(state.best)
        claimed = state.scalars[0]["best_value"] + folded.offset
        return int(folded.kept.sum()), whole.objective @ best - claimed, caller.solver.try_solution(best)

    kept, error, objective = before_presolve(model, errors)
    assert (kept, error) == (8, pytest.approx(0, abs=1e-6))
    assert objective < 0


def test_jump_goes_on_from_where_it_stopped(mips):
    whole = before_presolve(read_model(mips["setcover"]), lambda c: c.call("jump", 900))
    parts = before_presolve(read_model(mips["setcover"]), lambda c: [c.call("jump", 300) for _ in range(3)])
    assert parts[0].after > parts[-1].after == whole.after


def test_jump_sits_out_where_scip_refuses_what_it_finds():
    calls = before_presolve(knapsack("handler")[0], lambda c: [c.call("jump", 10**5) for _ in range(30)])
    assert 0 < sum(call.ran for call in calls) <= 5


@pytest.mark.parametrize("kind", ["support", "relaxation", "graph", "rows", "random", "cluster", "rounding"])
def test_each_neighbourhood_improves_on_a_poor_solution(mips, kind):
    model = read_model(mips["fcmnf"])
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParams({"limits/nodes": 1, "separating/maxroundsroot": 2, "branching/pscost/priority": 10**8})
    everything_open = model.createPartialSol()
    for variable in model.getVars():
        if variable.vtype() == "BINARY":
            everything_open[variable] = 1
    model.setParams({"heuristics/completesol/freq": 0, "heuristics/completesol/maxunknownrate": 1.0})
    model.addSol(everything_open)
    calls = []
    attach(model, Schedule([(kind, 20)], start=[], policy=Policy(effort=100)), on_call=calls.append)
    model.optimize()
    assert any(0 < call.gain < 1 for call in calls)
    assert all(call.iterations <= 20 for call in calls)


def test_a_neighbourhood_takes_the_smallest_improvement():
    model = silent_model()
    x, y = (model.addVar(vtype="B", obj=cost) for cost in (1000.01, 1000.0))
    model.addCons(x + y == 1)
    start = model.createSol()
    start[x] = 1
    model.addSol(start)
    assert before_presolve(model, lambda c: c.call("support@0.9", 1)).after == 1000.0


def test_sizes_widen_when_exhausted_and_narrow_at_the_limit(mips):
    def sizes(name, **terms):
        def action(caller):
            caller.call("jump", 100_000)
            return [caller.call(name, 1, **terms).size for _ in range(4)]

        return before_presolve(read_model(mips["gisp"]), action)

    widening = sizes("random@0.01")
    assert widening == sorted(set(widening))
    assert sizes("random@0.97", work=1e-9)[-1] < 0.95
    assert sizes("random@0.01", fixed_size=True) == [0.01] * 4


def test_a_seeded_solve_with_a_node_limit_repeats(mips):
    def trace(seed):
        model = read_model(mips["fcmnf"], seed)
        model.setParams({"limits/nodes": 2, "separating/maxroundsroot": 2})
        calls = []
        attach(model, goal="primal", on_call=calls.append)
        model.optimize()
        return [(call.heuristic, call.iterations, call.work, call.after) for call in calls]

    first = trace(1)
    assert first == trace(1) != trace(2)
    assert len({name for name, *_ in first}) > 5


def test_the_example_heuristic_runs(capsys):
    names = runpy.run_path(str(ROOT / "examples" / "custom_heuristic.py"), run_name="__main__")
    assert names["scheduler"].totals["greedy-cover"].incumbents > 0


def test_a_users_heuristic_is_recorded_learned_and_reported(cli, tmp_path):
    shutil.copy(ROOT / "examples" / "custom_heuristic.py", tmp_path / "my_cover.py")
    name = "my_cover:Greedy"
    (cover,) = instances.generate("setcover", tmp_path / "mips", count=1, size=(100, 100), seed=7)
    assert cli("collect", cover, "--heuristics", name, "--max-nodes", 1, "--out", "rec").status == 0
    with pytest.warns(match="degenerate"):
        assert np.isfinite(TauDataset.load("rec").tau).all()
    assert cli("train", "rec", "--agent", "greedy", "--out", "s.json").status == 0
    solved = cli("solve", cover, "--schedule", "s.json", "--json").json
    assert solved["scheduled"][name]["incumbents"] > 0


def test_a_schedule_cannot_start_a_module_that_holds_no_heuristic(tmp_path, monkeypatch):
    (tmp_path / "plain_script.py").write_text("open('ran', 'w').close()\n")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="defines no class Anything"):
        attach(pyscipopt.Model(), Schedule([("plain_script:Anything", 1)]))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "cause"), [("suport", "did you mean 'support'"), ("graph@3", "between 0 and 1"), ("jump@0.5", "no sizes")]
)
def test_bad_names_are_explained(name, cause):
    with pytest.raises(InputError, match=cause):
        heuristics.select(name)
