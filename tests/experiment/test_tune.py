"""Most of these tests give `tune` a simulated solver and clock, so that a budget of minutes takes no time."""

import math
import warnings
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pyscipopt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import Simulator, World
from support import FIXTURES

from heursched_env import DataWarning, InputError, Memory, control
from heursched_env.data import RecordSettings
from heursched_env.evaluation import highs
from heursched_env.experiment import tune
from heursched_env.experiment.stages import race, record
from heursched_env.experiment.tuning import flow, session, sizing, steps
from heursched_env.experiment.tuning.session import Journal
from heursched_env.report.folder import Results
from heursched_env.scip import attach
from heursched_env.scip.memory.solutions import of_others
from heursched_env.scip.problem.models import read_model


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.setattr(record, "can_record", lambda: False)
    monkeypatch.setattr(flow, "write_report", lambda folder: None)
    monkeypatch.setattr(highs, "installed", lambda: True)

    def call(world, count=10, seconds=600, jobs=2, goal="primal", **terms):
        (tmp_path / "in").mkdir(exist_ok=True)
        for number in range(count):
            (tmp_path / "in" / f"{number}.lp").write_text(f"min\n x\nst\n x >= {number}\nend\n")
        for module in (flow, session):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: world.now))
        executor = Simulator(jobs, world=world)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return tune(
                tmp_path / "in", tmp_path / "out", time_limit=20, budget=seconds, goal=goal, executor=executor, **terms
            )

    return call


def learning_pays(name):
    if name.startswith("experience"):
        return 0.2 if "no-cuts" in name else 0.5
    return 1.0 if name.startswith(("bundled", "control-all")) else 5.0


def test_what_pays_is_found_on_unseen_instances_and_measured_afresh(simulate, tmp_path):
    world = World(learning_pays)
    result = simulate(world)
    assert result["winner"] == "experience, no-cuts"
    assert control.load(tmp_path / "out").parameters["separating/maxroundsroot"] == 0
    assert 0.8 * 600 < world.now <= 600

    def seen(stage):
        return [solve for solve in world.solves if solve[0].startswith(stage)]

    assert not {solve[2] for solve in seen("survey")} & {solve[2] for solve in seen("race") + seen("final")}
    assert not {solve[3] for solve in seen("final")} & {solve[3] for solve in seen("race")}
    assert {solve[1] for solve in seen("race 1")} >= {"default", "no-cuts", "bundled"}
    assert "default" not in {solve[1] for solve in seen("race 2")}
    assert seen("race 1")[0][4] < 10 < seen("final")[0][4] == 20
    answer = Results.load(tmp_path / "out").answer()
    assert all(words in answer for words in ("default SCIP's", "HiGHS's", ": better", "seeds that the race did not"))


@pytest.mark.usefixtures("inline_jobs")
def test_agents_learn_from_a_real_recording_and_may_win(simulate, mips, tmp_path, monkeypatch):
    monkeypatch.setattr(record, "can_record", lambda: True)
    # A count of nodes ends the recording, and no clock.
    monkeypatch.setattr(sizing, "recording", lambda *_: sizing.Size(1, 600))
    monkeypatch.setattr(steps, "RecordSettings", partial(RecordSettings, max_nodes=3, lns_nodes=1))
    (tmp_path / "in").mkdir()
    for number in range(2):
        (tmp_path / "in" / f"{number}.lp").write_text(f"\\ copy {number}\n" + mips["gisp"].read_text())
    result = simulate(World(lambda name: 0.1 if name == "integral" else 1.0), count=0)
    schedule = control.load(tmp_path / "out").schedule
    assert (result["winner"], result["failures"]) == ("integral", [])
    assert (schedule.provenance["agent"], schedule.policy) == ("integral", control.policies("primal")[0])


@pytest.mark.usefixtures("inline_jobs")
def test_the_ppo_controller_races_and_may_win(simulate, mips, tmp_path, monkeypatch):
    monkeypatch.setattr(sizing, "recording", lambda *_: sizing.Size(1, 1))
    monkeypatch.setattr(sizing, "PPO_STEPS_PER_SECOND", 1)
    (tmp_path / "in").mkdir()
    for number in range(2):
        (tmp_path / "in" / f"{number}.lp").write_text(f"\\ copy {number}\n" + mips["gisp"].read_text())
    result = simulate(World(lambda name: 0.1 if name == "ppo" else 1.0, explores=True), count=0)
    assert (result["winner"], control.load(tmp_path / "out").schedule.provenance["agent"]) == ("ppo", "ppo")


def test_a_memory_that_pays_gets_a_large_share_and_the_report_splits_the_gain(simulate, tmp_path):
    world = World(lambda name: learning_pays(name) * (0.25 if "memory" in name else 1), noise=0.01, recalls=True)
    result = simulate(world, count=16)
    assert result["winner"] == "experience, memory, no-cuts"
    assert result["shares"] == pytest.approx({"memory": 0.25, "schedule": 0.2}, rel=0.05)
    assert "The memory takes the primal integral to 0.25 times" in Results.load(tmp_path / "out").answer()
    assert len(Memory.load(control.load(tmp_path / "out").memory)) == 16
    assert sum(solve[4] for solve in world.solves if solve[0] == "gather 2") > 0.25 * 2 * 600


@pytest.mark.parametrize("recalls", [True, False], ids=["it loses the race", "it steps aside"])
def test_a_memory_that_does_not_pay_is_not_in_the_winner(simulate, tmp_path, recalls):
    world = World(
        lambda name: learning_pays(name.removesuffix(", memory")) * (3 if "memory" in name and recalls else 1),
        recalls=recalls,
    )
    assert not simulate(world)["setting"].get("memory")
    assert any(solve[0] == "gather 2" for solve in world.solves) == recalls


def test_with_enough_instances_the_figure_comes_from_instances_of_its_own(simulate):
    world = World(learning_pays)
    result = simulate(world, count=200)
    measured = set(result["live"]["references"])
    assert len(measured) >= 6
    assert not measured & {solve[2] for solve in world.solves if solve[0] not in ("final", "gather 1")}
    assert {item["source"] for item in result["live"]["references"].values()} == {"search"}


@pytest.mark.parametrize(
    ("delay", "winners"),
    [
        pytest.param(lambda name: 1.0 if name == "default" else 2.0, {"default"}, id="everything harms"),
        pytest.param(lambda name: 1.0, {"default"}, id="nothing matters"),
        pytest.param(
            lambda name: 5.0 if name in ("default", "no-cuts") else 0.99 if "exp" in name else 1.0,
            {"bundled", "control-all"},
            id="learning gains a trifle",
        ),
    ],
)
def test_without_evidence_the_safe_choice_stays(simulate, delay, winners):
    assert simulate(World(delay, noise=0.0))["winner"] in winners


def test_a_winner_that_loses_to_default_on_fresh_solves_is_withdrawn(simulate):
    world = World(lambda name: 9.0 if world.solves[-1][0] == "final" and name != "default" else learning_pays(name))
    result = simulate(world)
    assert (result["winner"], "on fresh solves" in result["reason"]) == ("default", True)


def test_a_learned_winner_that_loses_on_fresh_solves_gives_way_to_the_memory_alone(simulate):
    def delay(name):
        is_unmasked = world.solves[-1][0] == "final" and name.startswith("experience")
        return (2.0 if is_unmasked else learning_pays(name)) * (0.25 if "memory" in name else 1)

    result = simulate(world := World(delay, recalls=True))
    assert (result["winner"], result["shares"]["schedule"]) == ("bundled, memory", 1)


def test_late_first_solutions_get_longer_rounds(simulate):
    result = simulate(World(lambda name: 6.0 if name.startswith("experience") else 60.0), seconds=900)
    assert result["winner"].startswith("experience")


def test_compiling_counts_for_the_budget_but_not_as_the_cost_of_a_job(simulate, tmp_path):
    world = World(learning_pays, compiling=60)
    assert simulate(world)["winner"] == "experience, no-cuts"
    assert Journal.load(tmp_path / "out").overhead < 1
    assert 0.8 * 600 < world.now <= 600


def test_a_slow_presolve_is_found_in_the_survey_and_other_gains_add_to_it(simulate):
    world = World(lambda name: learning_pays(name) + (0 if "short-presolve" in name else 3))
    assert simulate(world)["winner"] == "experience, short-presolve, no-cuts"


def test_easy_instances_do_not_use_up_the_budget(simulate):
    world = World(lambda name: 0.001, proof=0.01)
    assert simulate(world, count=5, goal="balanced")["winner"] == "default"
    assert world.now < 200


@pytest.mark.parametrize(
    ("count", "seconds", "jobs", "overhead"), [(1, 100, 1, 0.6), (3, 15, 2, 0.6), (10, 60, 64, 0.6), (10, 200, 2, 9)]
)
def test_it_ends_within_its_budget_even_if_jobs_overrun(simulate, tmp_path, count, seconds, jobs, overhead):
    world = World(learning_pays, overhead=overhead)
    simulate(world, count, seconds, jobs)
    assert world.now + session.REPORT_SECONDS <= 1.05 * seconds
    assert (tmp_path / "out" / "winner.json").exists()


def test_it_resumes_after_a_kill_and_goes_on_with_a_larger_budget(simulate):
    world = World(learning_pays, kill_at=250)
    with pytest.raises(KeyboardInterrupt):
        simulate(world)
    world.kill_at = math.inf
    first = simulate(world)
    assert world.now <= 1.05 * 600
    assert len(set(world.solves)) == len(world.solves)

    count = len(world.solves)
    assert simulate(world)["live"] == first["live"]
    assert "too few to go on" in simulate(world, seconds=630)["notes"][-1]
    assert len(world.solves) == count

    second = simulate(world, seconds=1200)
    assert second["rounds"][: len(first["rounds"])] == first["rounds"]
    assert len(second["rounds"]) > len(first["rounds"])
    assert (second["winner"].startswith(first["winner"]), world.now <= 1200) == (True, True)
    with pytest.raises(InputError, match="goal"):
        simulate(world, goal="proof")


@given(st.integers(1, 2000))
def test_nothing_is_judged_on_what_it_learned_from(count):
    parts = SimpleNamespace(**sizing.split(list(range(count))))
    assert sorted({*parts.train, *parts.race, *parts.test}) == list(range(count))
    assert not set(parts.train) & {*parts.race, *parts.test}
    assert parts.race == parts.test or not set(parts.race) & set(parts.test)
    assert (bool(parts.train), len(parts.test) >= 6) == (count > 1, count > 6)


@given(st.floats(0.1, 1e5), st.integers(1, 9), st.integers(1, 1000), st.floats(0.1, 1e4), st.integers(1, 100))
def test_a_stage_fits_its_time(seconds, settings, instances, time_limit, slots):
    pace = sizing.Pace(slots)
    for own in (pace, replace(pace, first_solution=time_limit / 2)):
        if size := sizing.size(seconds, settings, instances, time_limit / 8, time_limit, own):
            assert 0 < size.limit <= time_limit
            assert math.ceil(size.turns * settings / slots) * (size.limit + pace.overhead) <= seconds + 1e-6


def test_a_budget_that_is_too_small_says_so_first_and_still_answers(cli, mips, tmp_path):
    (tmp_path / "bad.lp").write_text("min\n x\nst\n x >= >=")
    outcome = cli("tune", *mips.values(), "--time-limit", 20, "--budget", 2, "--out", "out")
    assert (outcome.status, outcome.err.startswith("warning: A budget of 2 s is too small to learn")) == (0, True)
    assert "untested on your instances" in outcome.out
    assert 'attach(model, "out")' in outcome.out
    model = pyscipopt.Model()
    assert attach(model, "out").schedule == control.default("balanced")

    outcome = cli("tune", "bad.lp", "--time-limit", 20, "--out", "other")
    assert (outcome.status, "bad.lp" in outcome.err, (tmp_path / "other").exists()) == (2, True, False)


def test_a_stored_tuning_of_format_1_opens():
    folder = FIXTURES / "tune-1"
    journal = Journal.load(folder)
    assert journal.candidates["bundled"].schedule.policy.adapt
    assert [stage.name for stage in journal.attempts[0].stages][-1] == "final"
    assert "measured after the race" in Results.load(folder).answer()


def test_a_users_own_page_is_refused_before_any_solve(simulate, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "report.html").write_text("<p>mine</p>")
    world = World(learning_pays)
    with pytest.raises(InputError, match=r"report\.html"):
        simulate(world)
    assert not world.solves


@pytest.mark.parametrize("has_time", [True, False])
@pytest.mark.parametrize(("name", "is_own"), [("1.sol", True), ("Best_1 (copy).sol", True), ("11.sol", False)])
def test_a_solution_that_is_named_after_an_instance_is_kept_from_it(
    simulate, tmp_path, monkeypatch, has_time, name, is_own
):
    monkeypatch.setattr(flow, "MATCHING", 1 if has_time else -1)
    (tmp_path / name).write_text("x -1\n")  # feasible in neither, so that only its name can tell
    simulate(World(learning_pays), count=2, seconds=4, solutions=tmp_path / name)
    lent = [len(of_others(read_model(tmp_path / "in" / f"{n}.lp"), tmp_path / "out" / "memory.npz")) for n in (0, 1)]
    assert lent == [1, 0 if is_own else 1]


def test_an_instance_in_two_formats_counts_once(simulate, tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(4):
        path = tmp_path / "in" / f"{number}.lp"
        path.write_text(f"min\n x\nst\n c: x >= {number}\nend\n")
        read_model(path).writeProblem(str(path.with_name(f"{number}-exported.mps")), verbose=False)
    split = simulate(World(learning_pays), count=0)["split"]
    assert sorted(name[0] for name in [*split["train"], *split["test"]]) == ["0", "1", "2", "3"]


@pytest.mark.parametrize(
    ("source", "status", "column", "words"),
    [
        ("search", "best", "best found", "the best solutions that this command itself found"),
        ("runs", "best", "best found", "the best solutions that this command itself found"),
        ("solu", "best", "best known", "the best known values that were given"),
        ("search", "optimal", "optimum", "the proven optimum"),
    ],
)
def test_a_gap_says_what_it_is_measured_against(source, status, column, words):
    results = Results.load(FIXTURES / "tune-1")
    for reference in results.live["references"].values():
        reference.update(source=source, status=status)
    assert f"Measured against {words}, its final primal gap" in results.answer()
    assert ("the gap to the optimum may be much larger" in results.answer()) == (column == "best found")
    assert f"final gap to {column}" in results.winner_table().columns
    for table in results.tables():
        assert ("gap" in table.csv().lower()) == (words in table.note), table.title


def test_one_unproven_reference_keeps_a_gap_from_being_one_to_the_optimum():
    results = Results.load(FIXTURES / "tune-1")
    for position, reference in enumerate(results.live["references"].values()):
        reference.update(source="search", status="optimal" if position else "best")
    assert f"itself found (on 1 of {len(results.live['references'])} instances" in results.answer()


def test_a_file_that_cannot_be_read_is_left_out_and_reported(simulate, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "bad.lp").write_text("min\n x\nst\n x >= >=")
    world = World(learning_pays)
    (failure,) = simulate(world, count=4)["failures"]
    assert "bad.lp" in failure
    assert "bad.lp" not in {solve[2] for solve in world.solves}


@pytest.mark.parametrize("label", race.PARAMETERS)
def test_the_parameters_that_race_are_scips_and_reach_a_users_model(tmp_path, label):
    parameters = race.PARAMETERS[label]
    control.save_winner(tmp_path, control.Setting(label, parameters))
    model = pyscipopt.Model()
    attach(model, tmp_path)
    assert {name: model.getParam(name) for name in parameters} == parameters


def test_a_given_selector_joins_the_race_and_can_win(simulate, tmp_path):
    given_one = FIXTURES / "selector-1.npz"
    result = simulate(World(lambda name: 0.2 if name.startswith("your") else 1.0), schedule=given_one)
    assert result["winner"].startswith("your")
    assert control.load(tmp_path / "out").schedule == control.load(given_one).schedule
