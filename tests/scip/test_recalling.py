"""A memory in a solve: it helps where it fits, steps aside where it does not, and never changes an optimum."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import knapsack, random_mip
from pyscipopt import SCIP_EVENTTYPE, Model, quicksum
from series import day, memory_of, written
from support import start

from heursched_env import (
    Controller,
    DataWarning,
    HeuristicWarning,
    InputError,
    Memory,
    Policy,
    Schedule,
    control,
    heuristics,
    scip,
)
from heursched_env.control import PolicyStrategy, Setting
from heursched_env.data.actions import actions_of
from heursched_env.instances import generate
from heursched_env.scip import attach
from heursched_env.scip.memory import warm
from heursched_env.scip.memory.original import origin_of, variable_names
from heursched_env.scip.memory.solutions import start_from
from heursched_env.scip.problem.models import read_model

ONCE = Policy(patience=0, effort=0)


@pytest.fixture(scope="module")
def memory():
    return memory_of(range(1, 6))


def calls_of(model, *arguments, **terms):
    calls = []
    attach(model, *arguments, on_call=calls.append, **terms)
    model.optimize()
    return calls


def recalls(calls):
    return [call for call in calls if call.ran and call.heuristic.startswith("recall")]


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_the_first_call_is_nearly_optimal_with_a_memory_and_far_off_without(sense, gates):
    memory = memory_of(range(1, 6), sense=sense)
    for number in (10, 11):
        model = day(number, sense=sense)
        gates(True)
        first = calls_of(model, goal="primal", memory=memory)[0]
        gates(False)  # or nothing of ours would start from scratch on so small a problem
        unaided = next(call for call in calls_of(day(number, sense=sense), goal="primal") if call.incumbents)
        assert first.heuristic.startswith("recall")
        assert first.after < 1.03 * abs(model.getObjVal()) < unaided.after / 1.1


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_a_solution_that_is_still_feasible_comes_before_any_matrix_is_read(sense):
    memory = memory_of([3], sense=sense)
    model = day(3, sense=sense)
    scheduler = attach(model, goal="primal", memory=memory)
    seen = []

    def note(_model, _event):
        seen.append((model.getSolObjVal(model.getBestSol()), scheduler.solver.has_matrix()))

    model.attachEventHandlerCallback(note, [SCIP_EVENTTYPE.BESTSOLFOUND])
    model.optimize()
    assert seen[0] == (pytest.approx(model.getObjVal()), False)
    assert scheduler.totals["recall@0.03"].incumbents == 1


def test_blend_finds_what_the_memory_has_and_the_incumbent_lacks(memory):
    def after(name):
        schedule = Schedule(start=[("propagate", 5), (f"{name}@0.3", 50)], policy=ONCE)
        return calls_of(day(10), schedule, **({"memory": memory} if name == "blend" else {}))[1].after

    assert after("blend") < 0.9 * after("random")


def test_recall_works_after_presolve_too(memory):
    model = day(10)
    model.setHeuristics(3)
    (call, *_) = calls_of(model, Schedule(start=[], root=[("recall", 50)], policy=ONCE), memory=memory)
    assert call.after < 1.03 * model.getObjVal()


def test_the_nearest_instance_is_known_by_its_data():
    memory = memory_of([1, 2, 3, 4], seed=0)
    today = origin_of(day(3))
    assert [item.origin.key == today.key for item in memory.solutions] == [False, False, True, False]
    nearly = day(3)
    nearly.chgVarUb(nearly.getVars()[-1], 1e4)
    distances = [np.linalg.norm((item.origin.sketch - origin_of(nearly).sketch)[[0, 3]]) for item in memory.solutions]
    assert (np.argmin(distances), origin_of(nearly).key != today.key) == (2, True)


@pytest.mark.parametrize(
    "way",
    [
        {},
        {"goal": "proof"},
        {"schedule": Schedule([("fracdiving", 10)])},
        {"schedule": Setting("default")},
        {"schedule": Controller(Schedule([("jump", 100)]), actions_of("jump"), 1.0)},
        {"schedule": PolicyStrategy(lambda *_: 0, actions_of("jump"))},
    ],
    ids=["balanced", "proof", "passes", "default SCIP", "controller", "policy"],
)
def test_it_opens_any_schedule(memory, way):
    assert calls_of(day(10), memory=memory, **way)[0].incumbents


def test_a_memory_that_grows_between_solves_of_one_model_is_seen():
    model, memory, calls = day(1), Memory(), []
    attach(model, memory=memory, on_call=calls.append)
    assert not memory.add(model)
    model.optimize()
    assert not recalls(calls)
    assert memory.add(model)
    model.freeTransform()
    model.chgVarUb(next(x for x in model.getVars() if x.name.startswith("open") and model.getVal(x) > 0.5), 0)
    model.optimize()
    assert recalls(calls)[0].incumbents


def test_few_matching_names_are_reported_once_and_the_solve_goes_on():
    foreign = Memory()
    foreign.add({f"other{number}": 1 for number in range(30)})
    with pytest.warns(HeuristicWarning, match="only 0 of its 30 names") as caught:
        calls = calls_of(model := day(1), memory=foreign)
    assert (len(caught), recalls(calls), model.getStatus()) == (1, [], "optimal")


def test_a_schedule_that_needs_a_memory_says_so():
    with pytest.warns(HeuristicWarning, match="memory="):
        assert not recalls(calls_of(day(1), Schedule([("recall", 5)])))


@pytest.mark.parametrize(("family", "size"), [("gisp", 100), ("setcover", 200), ("fcmnf", 20)])
def test_where_names_mean_nothing_the_solve_is_the_one_without_a_memory(tmp_path, family, size):
    *earlier, today = generate(family, tmp_path, count=4, size=(size, size))

    def solve(path, **terms):
        model = read_model(path)
        model.setParams({"limits/nodes": 1, "separating/maxroundsroot": 0})
        calls = calls_of(model, Schedule([("jump", 20_000)], policy=ONCE), **terms)
        return model, [(call.heuristic, call.after) for call in calls if call.ran]

    memory = Memory()
    assert all(memory.add(solve(path)[0]) for path in earlier)
    with pytest.warns(HeuristicWarning, match="the memory is not used"):
        assert solve(today, memory=memory)[1] == solve(today)[1]


@pytest.mark.parametrize("names", ["others", "the same"])
def test_solutions_of_another_model_do_not_switch_the_memory_off(names):
    memory, model = memory_of([1]), day(2)
    strangers = variable_names(model) if names == "the same" else [f"shift{number}" for number in range(500)]
    for value in range(2, 7):
        memory.add(dict.fromkeys(strangers, value))
    assert calls_of(model, Schedule(start=[("recall", 5)], policy=ONCE), memory=memory)[0].incumbents


def needle(surcharge=0, form="plain"):
    """Equations whose one solution, that every tenth variable is 1, no search finds soon."""
    rng = np.random.default_rng(0)
    model = Model()
    model.hideOutput()
    model.setParams({"limits/solutions": 1, "limits/nodes": 1})
    x = [model.addVar(f"x{j}", "B") for j in range(120)]
    for row in rng.integers(1, 100, (10, 120)).tolist():
        model.addCons(quicksum(a * item for a, item in zip(row, x, strict=True)) == sum(row[::10]))
    price = model.addVar("price", lb=1 + surcharge, ub=1 + surcharge) if form == "parameter" else 1 + surcharge
    cost = price * quicksum(x)
    if form != "plain":  # as modelling libraries do
        total = model.addVar("total", lb=0 if form == "bounded" else None)
        model.addCons(total >= cost)
        cost = total
    model.setObjective(cost)
    return model


@pytest.mark.parametrize("form", ["free", "bounded", "parameter"])
def test_a_plan_is_used_although_the_variables_that_a_library_adds_no_longer_fit(form):
    memory = Memory()
    memory.add({f"x{j}": 1 for j in range(0, 120, 10)} | {"total": 12, "price": 1})
    model = needle(4, form)
    model.setParams({"limits/solutions": -1, "limits/primal": 60.001})
    assert recalls(calls_of(model, memory=memory))
    assert model.getObjVal() == pytest.approx(60)


@pytest.mark.parametrize("name", ["start.mst", "start.sol"])
def test_a_start_that_names_a_few_of_the_ones_is_completed(tmp_path, name):
    (tmp_path / name).write_text("".join(f"x{j} 1\n" for j in range(0, 100, 10)))
    model = needle()
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        calls_of(model, Schedule(), memory=start_from(model, tmp_path / name, None))
    assert model.getObjVal() == pytest.approx(12)


def test_a_memory_that_steps_aside_leaves_the_bandits_draws_alone():
    def can_run(name):
        return name != "complete" and not heuristics.reads_memory(name)

    def requests(schedule):
        chooser = control.make_chooser(schedule, 0)
        view = control.View(3, 10.0, 0.0, 1.0, 100, 1.0, 5, 1000, can_run)
        return [chooser.choose(view) for _ in range(30)]

    plain = requests(control.default("primal"))
    assert len(set(plain)) > 5
    assert requests(control.with_memory(control.default("primal"))) == plain


@pytest.mark.usefixtures("eager")
@settings(max_examples=15)
@given(
    seed=st.integers(0, 10_000), kind=st.sampled_from(["own", "foreign", "noisy", "wild", "partial"]), data=st.data()
)
def test_no_memory_changes_an_optimum(seed, kind, data):
    model, optimum = random_mip(seed, 14, 8)
    source = random_mip(seed + (kind == "foreign"), 14, 8)[0]
    source.optimize()
    values = {variable.name: source.getVal(variable) for variable in source.getVars()}
    memory = Memory()
    for _ in range(3):
        names = data.draw(st.lists(st.sampled_from(sorted(values)), min_size=1, max_size=6))
        change = st.floats(-1e19, 1e19) if kind == "wild" else st.integers(-3, 3)
        changed = {name: values[name] + data.draw(change) for name in names}
        memory.add({"own": values, "foreign": values, "partial": changed | {"x1": 0}}.get(kind, values | changed))
    attach(model, goal="primal", memory=memory)
    model.optimize()
    assert (model.getStatus(), model.getObjVal()) == ("optimal", pytest.approx(optimum, rel=1e-5, abs=1e-5))


@pytest.mark.parametrize("extra", ["indicator", "sos", "nonlinear", "handler"])
@pytest.mark.usefixtures("eager")
def test_a_solution_that_breaks_a_constraint_beyond_the_matrix_is_not_taken(extra):
    model, optimum = knapsack(extra)
    relaxed = knapsack(extra)[0]
    for constraint in relaxed.getConss():
        if not constraint.isLinear():
            relaxed.delCons(constraint)
    relaxed.optimize()
    memory = Memory()
    memory.add(relaxed)
    assert recalls(calls_of(model, goal="primal", memory=memory))
    assert model.getObjVal() == pytest.approx(optimum)


def test_remember_creates_the_memory_and_the_next_solve_uses_it(cli, tmp_path):
    first, second = written(tmp_path, [1, 2])
    assert "added it to" in cli("solve", first, "--memory", "new/m.npz", "--remember").out
    totals = cli("solve", second, "--memory", "new/m.npz", "--remember", "--json").json["scheduled"]
    assert any(name.startswith("recall") and own["incumbents"] for name, own in totals.items())
    assert [item.origin.label for item in Memory.load("new/m.npz").solutions] == ["day1", "day2"]
    (tmp_path / "plain").mkdir()
    (tmp_path / "plain" / "README.md").touch()
    assert [cli("solve", first, "--memory", "plain", *more).status for more in ([], ["--remember"], [])] == [2, 0, 0]
    for arguments in (["--remember"], ["--memory", "missing.npz"], ["--memory", "day1.sol", "--remember"]):
        assert cli("solve", first, "--solution", "unwritten.sol", *arguments).status == 2
    assert not (tmp_path / "unwritten.sol").exists()


def test_two_commands_that_remember_at_once_lose_nothing(tmp_path):
    paths = written(tmp_path, [1, 2])
    processes = [start("solve", path, "--memory", "m.npz", "--remember", cwd=tmp_path) for path in paths]
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    assert len(Memory.load(tmp_path / "m.npz")) == 2


def test_a_start_is_the_first_incumbent_and_one_that_is_infeasible_is_mended(tmp_path):
    first, second = written(tmp_path, [1, 2])
    best = scip.solve(first, solution=tmp_path / "a.sol").objective
    with warnings.catch_warnings(action="error"):
        assert scip.solve(first, start=tmp_path / "a.sol").incumbents[0][1] == pytest.approx(best)
    with pytest.warns(DataWarning, match=r"a\.sol: is not feasible"):
        mended = scip.solve(second, goal="primal", start=tmp_path / "a.sol")
    assert mended.incumbents[0][1] < 1.05 * mended.objective
    with pytest.raises(InputError, match=r"missing\.sol"):
        scip.solve(first, start=tmp_path / "missing.sol")
    (tmp_path / "other.sol").write_text("shift1 1\n")
    with pytest.raises(InputError, match=r"other\.sol: names no variable of the model\. It has 'shift1'"):
        scip.solve(first, start=tmp_path / "other.sol")


def test_a_winner_brings_its_memory_wherever_its_folder_goes(memory, tmp_path):
    memory.save(tmp_path / "elsewhere.npz")
    control.save_winner(
        tmp_path / "a", Setting("w", schedule=control.default(), memory=str(tmp_path / "elsewhere.npz"))
    )
    (tmp_path / "elsewhere.npz").unlink()
    assert recalls(calls_of(day(10), (tmp_path / "a").rename(tmp_path / "b")))
    assert len(Memory.load(tmp_path / "b")) == len(memory)


def test_the_consensus_is_what_nine_in_ten_solutions_share():
    memory = Memory()
    for number in range(10):
        memory.add(
            {"open[0]": number > 0, "open[1]": number > 1, "open[2]": 5, "load[0]": 3, f"marker{number}": 1, "z": 0}
        )
    model = day(1)
    shared = dict(zip(variable_names(model), warm.consensus(warm.integer_values(model, memory)), strict=True))
    assert {name: value for name, value in shared.items() if not np.isnan(value)} == {"open[0]": 1}


def test_a_renamed_memory_helps_where_the_names_have_moved_on():
    def shifted(name):
        kind, _, index = name[:-1].partition("[")
        site, comma, client = index.partition(",")
        return f"{kind}[{site}{comma}{int(client) + 1}]" if comma else name

    def back(name):
        kind, _, index = name[:-1].partition("[")
        site, comma, client = index.partition(",")
        return name if not comma else f"{kind}[{site},{int(client) - 1}]" if int(client) > 2 else None

    yesterday = Memory()
    for number in range(1, 4):
        model = day(number)
        model.optimize()
        yesterday.add({shifted(item.name): round(model.getVal(item), 6) for item in model.getVars()})
    model = day(10)
    first = next(call for call in calls_of(model, goal="primal", memory=yesterday.renamed(back)) if call.incumbents)
    assert first.heuristic.startswith(("recall", "blend"))
    assert first.after < 1.03 * model.getObjVal()


def test_a_variable_that_no_name_leads_to_first_gets_what_its_own_name_had():
    """Each hour needs one of eight units, and yesterday's plan took the cheap one throughout."""
    hours, units = range(40), range(8)
    model = Model()
    model.hideOutput()
    on = {(g, t): model.addVar(f"on{g}_{t}", "B", obj=1 if g == 5 else 3) for g in units for t in hours}
    for t in hours:
        model.addCons(quicksum(on[g, t] for g in units) == 1)
    yesterday = Memory()
    yesterday.add({f"on5_{t}": 1 for t in hours})

    def shift(name):
        unit, hour = name.split("_")
        return f"{unit}_{int(hour) - 20}" if int(hour) >= 20 else None

    calls = calls_of(model, Schedule(start=[("recall@0.03", 1)]), memory=yesterday.renamed(shift))
    assert calls[0].trail[0][2] == len(hours)
