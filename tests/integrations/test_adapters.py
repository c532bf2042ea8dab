"""What holds for every adapter. The library's own SCIP solver is the reference."""

import copy
import gc
import inspect
import pickle
import warnings

import numpy as np
import pytest
from libraries import LIBRARIES, Cvxpy, Mip, Pulp, Pyomo, PyomoPersistent, gisp, knapsack, planted

from heursched_env import Memory, Schedule
from heursched_env.control import Setting
from heursched_env.errors import InputError
from heursched_env.integrations import adapter
from heursched_env.scip import Scheduler, attach

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Solution may be inaccurate")

# A schedule runs however easy the problem is, so with it a comparison is never one of SCIP with itself.
JUMP = Schedule([("jump", 1000)])
UNAIDED = {"presolving/maxrounds": 0, "separating/maxroundsroot": 0}


@pytest.fixture(params=LIBRARIES, ids=lambda library: library.__name__)
def library(request):
    return request.param


def both(library, mip, *arguments, **options):
    """The outcome with the library's own solver, and that with heursched."""
    solvers = library.own(), library.ours(schedule=JUMP)
    return [library(mip).solve(solver, *arguments, **options) for solver in solvers]


def test_a_memory_goes_by_the_users_names(library):
    memory = Memory()
    first = library(knapsack())
    solver = library.ours(memory=memory)
    assert not memory.add(solver)
    best = first.solve(solver).value
    assert memory.add(solver)
    calls = []
    library(knapsack()).solve(library.ours(schedule=JUMP, memory=memory, on_call=calls.append))
    assert (calls[0].heuristic.split("@")[0], abs(calls[0].after)) == ("recall", best)


# The root alone, where a gap limit is a status after which every library loads the solution.
FIRST = {"limits/gap": 1e9, "limits/totalnodes": 1, "separating/maxroundsroot": 0}


def test_nothing_finds_the_planted_solution_unaided():
    assert Pulp(planted()[0]).solve(Pulp.ours(schedule=JUMP), FIRST).model.getNSols() == 0


@pytest.mark.parametrize("kind", ["whole", "only ones", "most ones", "one too many"])
def test_a_warm_start_is_used(library, kind):
    mip, point = planted()
    whole = dict(enumerate(point.tolist()))
    ones = [(j, 1) for j, value in whole.items() if value]
    start = {"whole": whole, "only ones": dict(ones), "most ones": dict(ones[1:]), "one too many": whole | {0: 1}}[kind]
    problem = library(mip)
    solver = library.ours(schedule=JUMP, **problem.start(start))
    assert problem.solve(solver, FIRST).value == mip.value(point)


def test_a_start_does_not_stay_in_the_users_memory(library):
    memory, problem = Memory(), library(knapsack())
    problem.solve(library.ours(memory=memory, **problem.start({0: 1})))
    assert len(memory) == 0


def test_a_memory_is_used_after_prices_have_changed(library):
    mip, point = planted()
    memory, yesterday = Memory(), library(mip)
    solver = library.ours(schedule=JUMP, **yesterday.start(dict(enumerate(point.tolist()))))
    yesterday.solve(solver, FIRST)
    memory.add(solver)
    assert len(memory.names) == point.sum()
    today, _ = planted(surcharge=-60)
    assert library(today).solve(library.ours(schedule=JUMP, memory=memory), FIRST).value == today.value(point)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_solver_can_be_copied_after_a_solve(library, clone):
    solver = library.ours(schedule=JUMP, memory=Memory())
    first = library(knapsack()).solve(solver)
    other = clone(solver)
    assert other.scheduler is None
    assert library(knapsack()).solve(other) == first
    assert other.scheduler.schedule == solver.scheduler.schedule


@pytest.mark.parametrize("library", [Pulp, Pyomo, PyomoPersistent])
@pytest.mark.parametrize(
    ("options", "workers"), [({"threads": 2}, 2), ({"threads": 64}, 4), ({"threads": 2, "workers": 1}, 1)]
)
def test_threads_are_workers_as_far_as_there_are_cores(library, options, workers, monkeypatch):
    received = []
    monkeypatch.setattr(adapter.cores, "available", lambda: 4)
    monkeypatch.setattr(adapter, "attach", lambda _model, **given: received.append(given["workers"]))
    with warnings.catch_warnings(action="error", category=UserWarning):
        library(knapsack()).solve(library.ours(**options))
    assert received == [workers]


def test_the_optimum_is_the_same(library):
    own, ours = both(library, knapsack())
    assert ours == own
    assert ours.value == pytest.approx(abs(ours.model.getObjVal()))


@pytest.mark.parametrize(
    ("status", "mip"),
    [
        ("infeasible", Mip(np.ones(2), np.array([[2, 2], [-2, -2]]), [3, -3])),
        ("unbounded", Mip(np.ones(2), np.array([[1, -1]]), [3], upper=None)),
    ],
)
def test_a_problem_without_an_optimum_has_the_same_status(library, status, mip):
    own, ours = (library(mip).solve(solver, seconds=10) for solver in (library.own(), library.ours(goal="primal")))
    assert ours == own
    assert ours.model.getStatus() == status


def test_a_solve_that_stops_without_a_solution_has_the_same_status(library):
    own, ours = both(library, knapsack(), seconds=0)
    assert ours == own
    assert ours.value is None


def test_a_solve_that_stops_with_a_solution_has_the_same_status(library):
    own, ours = both(library, knapsack(), UNAIDED | {"limits/nodes": 1})
    assert ours.model.getStatus() == "nodelimit"
    assert ours.status == own.status
    assert ours.value > 0


@pytest.mark.parametrize("verbose", [False, True])
def test_it_prints_only_when_asked(library, verbose, capfd):
    library(knapsack()).solve(library.ours(schedule=JUMP), verbose=verbose)
    out, err = capfd.readouterr()
    assert "SCIP Status" in out if verbose else (out, err) == ("", "")


def test_the_users_parameters_beat_those_of_a_tuned_setting(library):
    tuned = {"limits/time": 7.0, "presolving/maxrounds": 0, "separating/maxrounds": 3}
    solver = library.ours(schedule=Setting("tuned", parameters=tuned, schedule=JUMP))
    # -1 is also SCIP's default, so no look at the model could tell that the user asked for it.
    model = library(knapsack()).solve(solver, {"presolving/maxrounds": -1}, seconds=50).model
    assert [model.getParam(name) for name in tuned] == [50, -1, 3]


def test_the_user_can_set_heurscheds_own_parameters(library):
    solver = library.ours(schedule=JUMP)
    with pytest.warns(RuntimeWarning, match="freq is -1"):
        library(knapsack()).solve(solver, {"heuristics/heursched/freq": -1})
    assert not any(totals.calls for totals in solver.scheduler.totals.values())


def test_an_unknown_parameter_is_refused_in_the_same_way(library):
    for solver in library.own(), library.ours():
        with pytest.raises(KeyError, match="valid"):
            library(knapsack()).solve(solver, {"limits/tiem": 1})


def test_each_solve_sees_the_changed_problem_and_has_its_own_totals(library):
    calls = []
    solver, reference = library.ours(schedule=JUMP, on_call=calls.append), library.own()
    ours, own = library(knapsack()), library(knapsack())
    assert solver.scheduler is None
    values = []
    for _ in range(3):
        calls.clear()
        outcome = ours.solve(solver)
        assert outcome == own.solve(reference)
        assert solver.scheduler.totals["jump"].calls == sum(call.ran for call in calls if call.heuristic == "jump") > 0
        values.append(outcome.value)
        chosen = int(np.argmax(ours.values()))
        ours.forbid(chosen)
        own.forbid(chosen)
    assert values[0] > values[1] > values[2]


def test_one_solver_serves_several_problems_and_its_totals_outlive_them(library):
    solver = library.ours(schedule=JUMP)
    library(knapsack()).solve(solver)
    first = solver.scheduler
    library(knapsack()).solve(solver)
    gc.collect()
    assert isinstance(first, Scheduler)
    assert solver.scheduler is not first
    assert first.totals["jump"].calls == solver.scheduler.totals["jump"].calls > 0


@pytest.mark.parametrize("kind", [ZeroDivisionError, Exception, KeyboardInterrupt])
def test_an_error_in_on_call_is_raised_and_the_next_solve_works(library, kind):
    errors = [kind("mine")]

    def on_call(_call):
        if errors:
            raise errors.pop()

    solver, problem = library.ours(schedule=JUMP, on_call=on_call), library(knapsack())
    with pytest.raises(kind, match=r"^mine$"):
        problem.solve(solver)
    assert problem.solve(solver) == library(knapsack()).solve(library.own())


def test_a_warning_during_the_solve_reaches_the_user(library, capfd):
    solver = library.ours(schedule=JUMP, on_call=lambda _call: warnings.warn("mine", stacklevel=1))
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        # pytest records warnings before they reach stderr, which is where Pyomo takes them away.
        warnings.showwarning = lambda message, *_: print(message)
        library(knapsack()).solve(solver)
    assert "mine" in capfd.readouterr().out


def test_an_error_in_attach_is_raised_each_time(library):
    solver = library.ours(schedule=Setting("tuned", parameters={"no/such": 1}, schedule=JUMP))
    problem = library(knapsack())
    for _ in range(2):
        with pytest.raises(InputError, match="tuned: SCIP refuses"):
            problem.solve(solver)
    assert solver.scheduler is None


@pytest.mark.parametrize("library", [Pulp, Cvxpy, Pyomo, PyomoPersistent])
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"goal": "primel"}, "did you mean 'primal'"),
        ({"schedule": "absent.json"}, "absent.json"),
        ({"schedule": Schedule([("jmup", 1)])}, "jmup"),
        ({"schedule": JUMP, "goal": "proof"}, "not both"),
        ({"on_call": []}, "must be a function"),
    ],
)
def test_bad_keywords_are_refused_before_any_model_is_built(library, keywords, message):
    with pytest.raises(InputError, match=message):
        library.ours(**keywords)


def test_every_keyword_of_attach_reaches_it(library, monkeypatch):
    _, *parameters = inspect.signature(attach).parameters.values()
    keywords = {parameter.name: parameter.default for parameter in parameters}
    keywords["memory"] = Memory()
    received = []
    monkeypatch.setattr(adapter, "attach", lambda _model, **given: received.append(given))
    library(knapsack()).solve(library.ours(**keywords))
    assert received == [keywords]


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    return gisp(tmp_path_factory.mktemp("gisp"), 150)


@pytest.mark.parametrize("library", [Pulp, Cvxpy, Pyomo])
def test_our_heuristics_find_incumbents_on_gisp(library, hard):
    found = []

    def on_call(call):
        if call.incumbents:
            found.append(abs(call.after))

    solver = library.ours(goal="primal", on_call=on_call)
    # Of the limits that do not depend on the machine's speed, this is one after which all three load the solution.
    outcome = library(hard).solve(solver, {"limits/gap": 3.0}, seconds=30)
    assert outcome.model.getStatus() == "gaplimit"
    assert sum(totals.incumbents for totals in solver.scheduler.totals.values()) >= len(found) > 0
    assert outcome.model.getSolObjVal(outcome.model.getBestSol()) != 0
    assert outcome.value >= found[-1] - 1e-6 > 0
