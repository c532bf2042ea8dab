"""The choosers, against a solver that is simulated."""

import math
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest
from support import FIXTURES

from heursched_env import InputError, Policy, Schedule, control
from heursched_env.choosing.rules import Rules
from heursched_env.choosing.strategy import attachable
from heursched_env.control import Call, Phase, Request, Setting, Totals, View, make_chooser


def simulate(schedule, pays, work=200.0, gap=lambda own: 0.02, limit=math.inf):
    """`pays(name, solver's work + calls' work)` says whether a call gains 1%. Returns (moment, name) of each call.

    `gap(solver's work)` is that between incumbent and bound.
    All can run but `complete`, which a real solve offers only once after each `jump`.
    """
    chooser = make_chooser(schedule)
    incumbent = 1000.0
    own = spent = 0.0
    calls = []
    while own + spent < work:
        bound = (1 - gap(own)) * incumbent
        view = View(
            Phase.TREE, incumbent, bound, own, int(1000 * own), own, 5, 1000, "complete".__ne__, time_limit=limit
        )
        request = chooser.choose(view)
        if not isinstance(request, Request):
            own += min(work, max(0.05, request.work))
            continue
        paid = pays(request.heuristic, own + spent)
        after = incumbent * (0.99 if paid else 1)
        terms = {"incumbents": int(paid), "work": 0.1, "effort": 100, "before": incumbent, "after": after}
        chooser.observe(Call(request.heuristic, request.limit, 1, 1, True, **terms))
        calls.append((own + spent, request.heuristic))
        incumbent = after
        spent += 0.1
    return calls


def share(calls, start, end):
    return 0.1 * sum(start <= moment < end for moment, _ in calls) / (end - start)


def test_the_bandit_finds_what_pays_and_follows_a_change():
    calls = simulate(Schedule.control_all(), lambda name, now: name == ("rows" if now < 50 else "jump"), 100)
    assert Counter(name for now, name in calls if 20 < now < 50).most_common(1)[0][0] == "rows"
    assert Counter(name for now, name in calls if now > 70).most_common(1)[0][0] == "jump"


def test_the_bandit_starts_from_the_schedules_entries():
    learned = replace(Schedule.control_all(), entries=[("random@0.2", 5)])
    calls = Counter(name for _, name in simulate(learned, lambda *_: False, 10))
    assert calls.most_common(1)[0][0] == "random@0.2"
    assert "random" not in calls


@pytest.mark.parametrize("schedule", [control.default("balanced"), Schedule([("graph", 5)])], ids=["bandit", "passes"])
def test_heuristics_keep_their_turn_while_they_pay_and_back_off_afterwards(schedule):
    calls = simulate(schedule, lambda name, now: now < 20)
    assert share(calls, 0, 20) > 0.9
    assert 0 < share(calls, 20, 200) < 0.25


def test_goals_differ_in_what_they_spend_in_vain():
    primal, balanced, proof = (share(simulate(control.default(g), lambda *_: False), 0, 200) for g in control.GOALS)
    assert primal > 2 * balanced > 2 * proof > 0


def test_the_default_goal_spends_as_primal_does_only_while_no_proof_is_in_sight():
    def spent(goal, gap, limit=math.inf):
        return share(simulate(control.default(goal), lambda *_: False, 12, gap, limit), 0, 12)

    def closing(own):
        return 0.5 - own / 60  # a proof after 30 s

    assert spent("balanced", lambda own: 0.5) > 0.7 * spent("primal", lambda own: 0.5) > 0.3
    assert spent("balanced", closing, limit=20) > 0.3
    assert max(spent("balanced", closing), spent("balanced", lambda own: 0.01), spent("proof", lambda own: 0.5)) < 0.1


def test_the_default_goal_waits_the_longer_for_a_proof_the_smaller_the_gap():
    def spent(gap, until):
        return share(simulate(control.default("balanced"), lambda *_: False, until, lambda own: gap), 0, until)

    assert spent(0.9, 1.5) > 0.4
    assert spent(0.05, 5) < 0.15
    assert spent(0.05, 20) > 0.4


def test_the_default_goal_steps_back_once_the_gap_is_small_and_calls_fail():
    def spent(later_gap):
        calls = simulate(control.default("balanced"), lambda *_: False, 8, lambda own: 1 if own < 0.4 else later_gap)
        assert share(calls, 0, 1) > 0.4
        return share(calls, 3, 8)

    assert 2 * spent(0.05) < 0.4 < spent(0.9)


@pytest.mark.parametrize(
    ("has_big_ms", "incumbent", "waits"), [(True, 1000.0, 3), (False, 1000.0, 0), (True, math.inf, 0)]
)
def test_calls_wait_while_cuts_mend_a_weak_lp_if_there_is_a_solution(has_big_ms, incumbent, waits):
    chooser = make_chooser(control.default("primal"))
    view = View(Phase.ROOT, incumbent, 0.0, 1.0, 0, 0.0, 5, 1000, lambda _: True, has_big_ms=has_big_ms)
    decisions = [chooser.choose(replace(view, bound=bound)) for bound in (0.0, 500.0, 700.0, 720.0)]
    assert [isinstance(item, Request) for item in decisions] == [False] * waits + [True] * (4 - waits)


def test_engines_are_called_at_a_stall_and_for_as_long_as_they_pay():
    def engines(pays, goal="primal"):
        calls = simulate(control.default(goal), pays, 30, lambda own: 0.5 + own / 1000)
        return [moment for moment, name in calls if name in ("highs", "cpsat")]

    assert engines(lambda name, now: now < 10)[0] > 11
    assert len(engines(lambda name, now: name == "highs")) > 3 * len(engines(lambda *_: False)) > 0
    assert not engines(lambda *_: False, "proof")


def test_a_rule_is_switched_off_by_its_field():
    class Tireless(Schedule):
        _rules = Rules(head_start=math.inf)

    usual = control.default("primal")
    tireless = Tireless.from_dict(usual.to_dict())
    assert share(simulate(tireless, lambda *_: False), 100, 200) == pytest.approx(3 / (3 + 1), abs=0.02)
    assert share(simulate(usual, lambda *_: False), 100, 200) < 0.3


def test_a_strategy_needs_only_its_heuristics_and_a_chooser(tmp_path):
    schedule = Schedule([("jump", 5)])
    own = SimpleNamespace(heuristics=("jump",), chooser=schedule.chooser)
    assert isinstance(schedule, control.Strategy)
    assert control.load(own).schedule is own
    assert control.callable_heuristics(own) == attachable(own).named == ("jump",)
    remembering = control.with_memory(own)
    assert control.with_memory(remembering) is remembering
    names = [name for _, name in simulate(remembering, lambda *_: False, 1)]
    assert (names[0], names[4:6]) == ("recall@0.03", ["blend", "jump"])
    with pytest.raises(InputError, match="cannot be stored"):
        control.save_winner(tmp_path, control.load(own))


def calls_until_it_waits(chooser, phase, gain, incumbent=1000.0, bound=0.0, work=0.0):
    """Each call takes all the work that it may, and improves the incumbent by the share `gain`."""
    requests = []
    while len(requests) < 40:
        view = View(phase, incumbent, bound, work, 0, 0.0, 5, 50_000, "complete".__ne__, sweep=0.05, presolve=1.0)
        if not isinstance(request := chooser.choose(view), Request):
            break
        requests.append(request)
        after = incumbent * (1 - gain)
        chooser.observe(Call(*request[:2], 0, 0, True, 9, work=request.work, before=incumbent, after=after))
        incumbent = after
    return requests


def test_an_opening_that_finds_nothing_starts_cheap_and_soon_lets_scip_presolve():
    requests = calls_until_it_waits(make_chooser(control.default("primal")), Phase.START, 0, math.inf)
    works = [request.work for request in requests]
    assert works == sorted(works)
    assert works[0] < 0.02
    assert sum(works) < 0.6


def test_an_empty_start_makes_no_call_before_presolve():
    chooser = make_chooser(replace(control.default("primal"), start=()))
    assert calls_until_it_waits(chooser, Phase.START, 0, math.inf) == []


def test_before_the_first_lp_only_large_gains_earn_more_calls():
    def count(gain):
        return len(calls_until_it_waits(make_chooser(control.default("primal")), Phase.START, gain))

    assert count(0.001) <= 4 < 10 < count(0.6)


def test_start_runs_again_after_presolve_only_without_a_solution():
    def asked(incumbent):
        chooser = make_chooser(Schedule([("jump", 5), ("rins", 1)]))
        names = []
        for phase in (Phase.START, Phase.PRESOLVED):
            view = View(phase, incumbent, -math.inf, 0, 0, 0, 0, 10, lambda name: True)
            while isinstance(request := chooser.choose(view), Request):
                names.append(request.heuristic)
                chooser.observe(Call(*request[:2], 0, 0))
        return names

    assert (asked(math.inf), asked(1.0)) == (["jump", "jump"], ["jump"])


def test_experience_favours_what_paid_at_the_size_at_which_it_paid():
    solve = {
        "graph": Totals(9, seconds=1.0, successes=5, size=0.52),
        "rows": {"calls": 9, "seconds": 9.0, "successes": 1, "size": 0.2},
        "pscostdiving": Totals(1, seconds=1.0),
    }
    schedule = control.from_totals([solve, solve])
    assert [entry.heuristic for entry in schedule] == ["graph@0.52"]
    assert "pscostdiving" in dict(Schedule.control_all().root)
    assert "pscostdiving" not in dict(schedule.root)


def test_format_2_of_a_schedule_and_a_folders_winner_open_whole(tmp_path):
    expected = Schedule([("graph@0.6", 50)], start=[("jump", 1000)], policy=Policy(effort=1.0, adapt=True))
    assert Schedule.load(FIXTURES / "schedule-2.json") == expected
    assert control.load(FIXTURES / "winner-1.json") == Setting(
        "winner-1", {"separating/maxrounds": 0}, schedule=expected
    )
    control.save_winner(tmp_path, Setting("default"))
    assert control.load(tmp_path).schedule is None


def test_what_cannot_be_attached_is_explained(tmp_path):
    for arguments, cause in [
        ((tmp_path,), "holds no winner.json"),
        ((None, "prime"), "did you mean 'primal'"),
        ((Schedule(), "proof"), "not both"),
        ((5,), "expected a schedule"),
    ]:
        with pytest.raises(InputError, match=cause):
            control.resolve(*arguments)


def opening(values, work=0.0, memory=True):
    """The first seven requests of the goal `primal`, where the heuristics find these values."""
    schedule = control.default("primal")
    chooser = make_chooser(schedule.with_memory() if memory else schedule)
    incumbent, requests = math.inf, []
    for _ in range(7 if memory else 4):
        view = View(Phase.START, incumbent, -math.inf, 0.0, 0, 0.0, 0, 100_000, lambda _: True)
        requests.append(chooser.choose(view))
        name = requests[-1].heuristic
        after = min(incumbent, values.get(name, incumbent))
        took = work if name.startswith("recall") else 0.1 * work
        found = {"incumbents": int(after < incumbent), "before": incumbent, "after": after}
        chooser.observe(Call(name, 1, 0, 0, True, work=took, **found))
        incumbent = after
    return requests


@pytest.mark.parametrize("is_beaten", [False, True])
def test_a_memory_loses_its_opening_if_a_crude_solution_beats_its_own(is_beaten):
    names = [
        request.heuristic for request in opening({"recall@0.03": 1000.0, "propagate": 900.0 if is_beaten else 1e9})
    ]
    assert names[:5] == ["recall@0.03", "propagate", "jump", "complete", "lpfix"]
    assert (names[5] == "recall@0.05") != is_beaten


@pytest.mark.parametrize(("value", "goes_on"), [(900.0, True), (700.0, False)])
def test_a_memory_loses_its_opening_if_the_quick_start_beats_its_solution_by_far(value, goes_on):
    names = [request.heuristic for request in opening({"recall@0.03": 1000.0, "lpfix": value})]
    assert (names[5] == "recall@0.05") == goes_on


@pytest.mark.parametrize(("work", "value", "goes_on"), [(0.1, 1000.0, True), (1.0, 900.0, True), (1.0, 1000.0, False)])
def test_a_memory_loses_its_opening_once_it_has_long_searched_in_vain(work, value, goes_on):
    names = [request.heuristic for request in opening({"recall@0.03": 1000.0, "recall@0.05": value}, work)]
    assert names[5] == "recall@0.05"
    assert names[6].startswith("recall") == goes_on


def test_a_memorys_solution_takes_no_work_from_the_rest_of_the_opening():
    values = {"recall@0.03": 1000.0, "propagate": 2000.0, "complete": 990.0}
    remembering, plain = ({item.heuristic: item.work for item in opening(values, 1.0, on)} for on in (True, False))
    assert remembering["lpfix"] >= plain["lpfix"] > 0.3
