"""One instance in two forms never gets its own solution from a memory, and the instances of a series stay apart."""

from dataclasses import replace

import numpy as np
import pytest
from pyscipopt import Model, quicksum

from heursched_env import Memory
from heursched_env.data.memory.solution import Origin
from heursched_env.scip.memory.solutions import best_solution, of_others, without_own
from heursched_env.scip.problem.models import read_model

FORMS = ["reordered", "rounded", "as a minimum", "split", "negated", "bounds as rows", "idle"]
FORMS += ["objective variable", "constant variable"]
CHANGES = ["capacities", "weights", "costs", "bound", "count"]


def build(*ways):
    """A small knapsack problem with a range and an equation, in other `FORMS` or with `CHANGES`."""
    rng = np.random.default_rng(0)
    profits, *weights = rng.uniform(10, 99, (3, 10))
    capacities = np.array([900, 1000]) / 3
    for way, numbers in (("capacities", capacities), ("weights", weights[0]), ("costs", profits)):
        if way in ways:
            numbers[[0, 1]] = numbers[[1, 0]]
    number = (lambda value: float(f"{value:g}")) if "rounded" in ways else float
    order = -1 if "reordered" in ways else 1

    model = Model()
    model.hideOutput()
    upper = None if "bounds as rows" in ways else 3 if "bound" in ways else 2
    x = [model.addVar(f"x{j}", "I", ub=upper) for j in range(10)[::order]][::order]

    def total(factors):
        return quicksum(number(factor) * item for factor, item in zip(factors, x, strict=True))

    rows = [(20, total(row), number(capacity)) for row, capacity in zip(weights, capacities, strict=True)]
    count = 1 + ("count" in ways)
    for low, row, high in [*rows, (count, quicksum(x[5:]), count)][::order]:
        if "split" in ways:
            model.addConss([row >= low, row <= high])
        else:
            model.addCons(-high <= (-row <= -low) if "negated" in ways else low <= (row <= high))
    if upper is None:
        model.addConss([2 * item <= 5 for item in x])
    if "idle" in ways:
        model.addVar("idle", "B")
    if "indicator" in ways:
        model.addConsIndicator(x[0] + x[1] <= 3, model.addVar("switch", "B"))
    if "sos" in ways:
        model.addConsSOS1(x[:3])
    if "square" in ways or "tight square" in ways:
        model.addCons(quicksum(item * item for item in x) <= (20 if "square" in ways else 3))
    one = 1
    if "constant variable" in ways:
        model.addCons((one := model.addVar("one")) == 1)
    profit = total(profits) + 7 * one
    if "objective variable" in ways:
        model.addCons((variable := model.addVar("profit", lb=None)) <= profit)
        profit = variable
    model.setObjective(*((-profit, "minimize") if "as a minimum" in ways else (profit, "maximize")))
    return model


def solution_of(model):
    model.optimize()
    return best_solution(model)


def memory_with(solution, *, is_old=False):
    """Release 0.3.0 stored another key, and no probe."""
    origin = solution.origin
    old = Origin("from a file", origin.key and "old", origin.sketch)
    memory = Memory()
    memory.add(replace(solution, origin=old) if is_old else solution)
    return memory


@pytest.mark.parametrize("form", FORMS)
def test_a_solution_is_withheld_from_another_form_of_its_instance(form):
    assert not without_own(memory_with(solution_of(build(form))), build())
    assert not without_own(memory_with(solution_of(build())), build(form))
    if form != "idle":
        assert not without_own(memory_with(solution_of(build(form)), is_old=True), build())


@pytest.mark.parametrize("extra", ["linear", "indicator", "sos", "square"])
@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("is_old", [False, True])
def test_a_python_models_solution_is_withheld_from_its_file(tmp_path, extra, suffix, is_old):
    model = build(extra)
    model.writeProblem(str(tmp_path / f"file.{suffix}"), verbose=False)
    memory_with(solution_of(model), is_old=is_old).save(tmp_path / "m.npz")
    assert not of_others(read_model(tmp_path / f"file.{suffix}"), tmp_path / "m.npz")


@pytest.mark.parametrize("change", CHANGES)
def test_a_slightly_different_instance_is_another(change):
    memory = memory_with(solution_of(build()))
    assert len(without_own(memory, build(change))) == len(without_own(memory, build(change, "split", "rounded"))) == 1
    memory.add(solution_of(build(change)))
    memory.add(solution_of(build("reordered", "as a minimum")))
    assert len(memory) == 2


@pytest.mark.parametrize("change", ["costs", "bound", "count"])
def test_an_old_memory_still_serves_a_slightly_different_instance(change):
    assert without_own(memory_with(solution_of(build()), is_old=True), build(change))


def test_instances_that_differ_only_in_a_nonlinear_constraint_are_two():
    assert without_own(memory_with(solution_of(build("square"))), build("tight square"))


def test_of_solutions_that_tell_nothing_of_their_instance_the_best_feasible_one_is_withheld():
    best = solution_of(build())
    memory = Memory()
    for values in ({"x0": 2, "x5": 1}, dict(zip(best.names, best.values, strict=True)), {"x1": 50}):
        memory.add(values)
    assert without_own(memory, build()).solutions == memory.solutions[::2]


@pytest.mark.parametrize("has_header", [True, False])
def test_an_own_solution_file_is_withheld_under_any_name(tmp_path, has_header):
    folder = tmp_path / "solutions"
    folder.mkdir()
    for name, ways in (("best.sol", ()), ("other.sol", ("count",))):
        (model := build(*ways)).optimize()
        model.writeBestSol(str(folder / name))
        lines = (folder / name).read_text().splitlines(keepends=True)
        (folder / name).write_text("".join(lines[not has_header :]))
    build().writeProblem(str(tmp_path / "today.mps"), verbose=False)
    others = of_others(read_model(tmp_path / "today.mps"), folder)
    assert [item.origin.label for item in others.solutions] == ["other"]
