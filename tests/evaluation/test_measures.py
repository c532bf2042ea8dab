import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from heursched_env import InputError
from heursched_env.bootstrap import bootstrap_ratio
from heursched_env.evaluation import primal_integral
from heursched_env.evaluation.comparison import compare, disagreements, paired
from heursched_env.evaluation.scoring import losses, measures
from heursched_env.instances.solu import read_solu
from heursched_env.scip.problem.models import read_model
from heursched_env.scip.solving import measure


@pytest.mark.parametrize(
    ("incumbents", "best", "expected"),
    [
        pytest.param([(2, 200), (6, 100)], 100, 2 + 4 * 0.5, id="minimising"),
        pytest.param([(1, 25), (5, 80)], 100, 1 + 4 * 0.75 + 5 * 0.2, id="maximising"),
        pytest.param([(2, 1200), (6, 1100)], 1100, 2 + 4 * 100 / 1200, id="offset of 1000"),
        pytest.param([(1, 10), (4, -5), (8, -10)], -10, 4 + 4 * 0.5, id="sign change"),
        pytest.param([(1, 3), (4, 0)], 0, 4, id="optimum of zero"),
        pytest.param([], 100, 10, id="no incumbent"),
        pytest.param([(11, 100)], 100, 10, id="incumbent after the limit"),
    ],
)
def test_the_primal_integral_is_as_on_paper(incumbents, best, expected):
    assert primal_integral(incumbents, best, 10) == pytest.approx(expected)


@pytest.mark.parametrize(("sense", "first", "last"), [("max", 1000, 1007), ("min", 1000, 996)])
def test_incumbents_have_the_users_sense_and_offset_even_before_presolve(tmp_path, sense, first, last):
    (tmp_path / "a.lp").write_text(f"{sense}\n 3 x + 7 y - 4 z\nst\n x + y + z <= 1\nbinary\n x y z\nend\n")
    model = read_model(tmp_path / "a.lp")
    model.addObjoffset(1000)
    model.addSol(model.createSol())
    values = [value for _, value in measure(model, None).incumbents]
    assert (values[0], values[-1]) == (first, last)


def test_a_failed_run_counts_as_one_that_found_nothing():
    run = measures(None, 5.0, 20.0, ())
    assert (run["status"], run["primal_integral"], run["objective"]) == ("failed", 20, None)


def test_paired_statistics_are_as_on_paper():
    result = paired([math.log(ratio) for ratio in (0.25, 0.5, 1.0)])
    half = 4.302653 * math.log(2) / math.sqrt(3)
    assert [result["ratio"], *result["interval"]] == pytest.approx([0.5, 0.5 / math.exp(half), 0.5 * math.exp(half)])
    assert result["win_rate"] == 2 / 3
    assert result["p_value"] == pytest.approx(1 - math.sqrt(3 / 5))  # t = √3 with two degrees of freedom


@given(st.lists(st.floats(-3, 3), min_size=2, max_size=12), st.floats(-2, 2))
def test_interval_p_and_verdict_agree(logs, shift):
    result = paired([value + shift for value in logs])
    low, high = result["interval"]
    clear = "better" if high < 1 else "worse" if low > 1 else "no clear difference"
    assert (result["p_value"] < 0.05) == (clear != "no clear difference")
    assert result["verdict"] == (clear if len(logs) >= 6 else None)


def test_each_goal_prefers_its_own_kind_of_run():
    def run(integral, seconds, solved=True, primal_dual=0.0):
        values = {"primal_integral": integral, "seconds": seconds, "primal_dual_integral": primal_dual}
        return {"instance": "a", "seed": 0, "solved": solved, "final_gap": 0.1, **values}

    runs = [run(1, 9), run(5, 2), run(2, 3), run(4, 10, solved=False, primal_dual=1)]
    for goal, best in (("primal", 0), ("proof", 1), ("balanced", 2)):
        own = losses(runs, goal, 10)
        assert own.index(min(own)) == best
    unsolved = [run(1, 10, False, 300), run(2, 10, False, 100)]
    assert losses(unsolved, "proof", 10, shift=0) == [3, 1]
    assert losses(unsolved, "primal", 10, horizon=10 * math.e, shift=0) == pytest.approx([2, 3])


def test_the_bootstrap_is_paired():
    assert bootstrap_ratio([[1, 50, 200]], [2, 100, 400]) == {"ratio": 0.5, "interval": [0.5, 0.5]}
    assert bootstrap_ratio([[1], [3]], [2]) == {"ratio": 1, "interval": [0.5, 1.5]}


def test_seeds_are_averaged_within_an_instance_and_a_timeout_counts_against_its_setting():
    def run(setting, seed, value, solved):
        values = {"primal_integral": value, "seconds": value, "solved": solved}
        return {"instance": "a", "setting": setting, "seed": seed, **values}

    runs = [run("s", 0, 8, False), run("d", 0, 2, True), run("s", 1, 1, False), run("d", 1, 4, False)]
    result = compare(runs, "s", "d")
    assert (result["primal_integral"]["ratio"], result["primal_integral"]["instances"]) == (pytest.approx(1), 1)
    assert result["time_to_optimality"]["ratio"] == pytest.approx(4)
    assert result["time_to_optimality_shifted"]["ratio"] == pytest.approx(3)


def test_a_changed_optimum_is_reported():
    run = {"instance": "a", "setting": "s", "seed": 0, "status": "optimal", "objective": 5.0}
    assert disagreements([run], {"a": 5.0}) == []
    assert "but 4.0 is known" in disagreements([run], {"a": 4.0})[0]


def test_solu_files(tmp_path):
    (path := tmp_path / "a.solu").write_text("=opt= a 1.5\r\n=inf= b\r\n\r\n=best=\tc d  -2e3\r\n", "utf-16")
    assert read_solu(path) == {"a": 1.5, "c d": -2000}
    path.write_text("=opt= a 1\n=opt= b nan\n")
    with pytest.raises(InputError, match=r"a\.solu, line 2"):
        read_solu(path)
