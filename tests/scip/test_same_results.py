"""Random models end alike with and without `attach`. HEURSCHED_RANDOM_MODELS=800 runs that many."""

import os
from collections import Counter

import pytest
from random_models import KINDS, differences, random_lp, random_model

from heursched_env import HeuristicWarning, Policy, Schedule, control, heuristics
from heursched_env.scip import attach

MODELS = int(os.environ.get("HEURSCHED_RANDOM_MODELS", len(KINDS)))
ENTRIES = [(item.name, 300 if item.unit == "steps" else 5) for item in heuristics.BUILT_IN if item.group != "memory"]
# heursched's own come first, since nothing is left for them once SCIP's have run.
EVERYTHING = Schedule(
    sorted(ENTRIES, key=lambda entry: entry[0] in heuristics.PAPER), policy=Policy(patience=0, effort=0)
)
WAYS = [{"schedule": EVERYTHING}, *({"goal": goal} for goal in control.GOALS)]

pytestmark = pytest.mark.filterwarnings("ignore:.*disjunction constraints")


def solved(model, **way):
    calls = []
    model.setParam("limits/time", 30)
    if way:
        attach(model, **way, on_call=calls.append)
    model.optimize()
    return calls


def test_status_and_optimum_are_those_of_default_scip(gates):
    """On each model one goal runs as users get it. The others have no gates, or few heuristics would be tried."""
    found = []
    statuses = Counter()
    finders = Counter()
    for seed in range(MODELS):
        solved(plain := random_model(seed))
        statuses[plain.getStatus()] += 1
        for way in WAYS:
            gates(way.get("goal") == control.GOALS[seed % len(control.GOALS)])
            calls = solved(model := random_model(seed), **way)
            finders.update({way.get("goal", "schedule") for call in calls if call.incumbents})
            found += [(seed, way.get("goal"), difference) for difference in differences(plain, model)]
    print(statuses, finders)
    assert not found
    assert MODELS > statuses["optimal"] > 0.7 * MODELS
    assert len(finders) == len(WAYS)


@pytest.mark.usefixtures("eager")
def test_the_duals_of_a_linear_program_are_those_of_default_scip():
    def duals(seed, **way):
        model, rows = random_lp(seed)
        assert not any(call.ran for call in solved(model, **way))
        return [model.getDualsolLinear(row) for row in rows]

    for seed in range(MODELS // 5):
        expected = duals(seed)
        assert max(map(abs, expected)) < 1e6
        for way in WAYS:
            assert duals(seed, **way) == pytest.approx(expected), seed


def test_a_disjunction_on_which_an_early_incumbent_makes_scip_lose_the_optimum():
    with pytest.warns(HeuristicWarning, match="disjunction"):
        solved(model := random_model(204), schedule=EVERYTHING)
    assert model.getObjVal() == pytest.approx(59)


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("seed", [110, 350, 889, 1081])
def test_sos1_constraints_with_a_fixed_member(seed):
    solved(plain := random_model(seed))
    for way in WAYS[:2]:
        solved(model := random_model(seed), **way)
        assert not list(differences(plain, model))


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("seed", [456, 878])
def test_a_dive_that_closes_the_gap_leaves_the_status_optimal(seed):
    solved(model := random_model(seed), goal="primal")
    assert model.getStatus() == "optimal"
