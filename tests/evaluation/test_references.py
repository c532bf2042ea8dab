import json
import shutil
import zipfile

import pytest
from support import ROOT

from heursched_env import InputError
from heursched_env.evaluation import evaluate, highs, references, rescore
from heursched_env.evaluation.comparison import contradictions
from heursched_env.evaluation.scoring import choose_reference
from heursched_env.evaluation.stored import find_evaluation
from heursched_env.instances.solu import Known

pytestmark = pytest.mark.usefixtures("inline_jobs")

KNAPSACK = "Maximize\n obj: 5 a + 4 b + 3 c\nSubject To\n w: 2 a + 3 b + c <= {}\nBinaries\n a b c\nEnd\n"
needs_highs = pytest.mark.skipif(not highs.installed(), reason="the extra `highs` is absent")


def knapsack(path, weight=4):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(KNAPSACK.format(weight))
    return path


def test_reference_writes_proven_values_and_keeps_what_is_better(cli, tmp_path):
    knapsack(tmp_path / "in" / "x" / "a.lp")
    knapsack(tmp_path / "in" / "y" / "a.lp", -1)
    knapsack(tmp_path / "in" / "b.lp", 5)
    (tmp_path / "k.solu").write_text("# mine\n=best= b 99\n=opt= other 1\n")
    outcome = cli("reference", "in", "--time-limit", 5, "--jobs", 2, "--out", "k.solu")
    lines = (tmp_path / "k.solu").read_text().splitlines()
    assert lines == ["# mine", "=best= b 99", "=opt= other 1", "=opt= x/a 8", "=inf= y/a"]
    assert (outcome.status, "=best= 99, but the search gives =opt= 9" in outcome.err) == (1, True)


@pytest.mark.parametrize(
    ("old", "new", "kept", "conflict"),
    [
        (("best", 5), ("best", 4), ("best", 4), False),
        (("best", 4), ("best", 5), ("best", 4), False),
        (("best", 4), ("opt", 4), ("opt", 4), False),
        (("opt", 4), ("best", 4), ("opt", 4), False),
        (("opt", 5), ("best", 4), ("best", 4), True),
        (("best", 4), ("unkn",), ("best", 4), False),
        (("best", 4), ("inf",), ("best", 4), True),
        (("inf",), ("best", 4), ("best", 4), True),
        (("unbd",), ("best", 4), ("unbd",), False),
        (("feas",), ("best", 4), ("best", 4), False),
    ],
)
def test_no_line_of_a_solu_file_gets_worse(old, new, kept, conflict):
    line, cause = references._merged(Known(*old), Known(*new), "minimize")
    assert (line, bool(cause)) == (Known(*kept), conflict)


def test_an_infeasible_solution_is_no_reference_whatever_its_solver_says(tmp_path):
    wrong = {"format": 1, "status": "optimal", "seconds": 0, "objective": 12, "values": {"a": 1, "b": 1, "c": 1}}
    (tmp_path / "p-highs.json").write_text(json.dumps(wrong))
    path = str(knapsack(tmp_path / "a.lp"))
    references.search_job(tmp_path / "p-1.json", path=path, time_limit=5, seed=0, prefix="p", peer="p-highs.json")
    assert json.loads((tmp_path / "p-1.json").read_text())["objective"] == pytest.approx(8)


def test_a_search_that_is_cut_short_claims_no_optimum(cli, tmp_path):
    cli("generate", "gisp", "--count", 1, "--size", 200, "--out", "in")
    (row,) = cli("reference", "in", "--time-limit", 1, "--out", "k.solu", "--json").json["instances"]
    assert (row["tag"], row["value"] > 0) == ("best", True)


def test_scoring_again_needs_neither_solver_nor_instances(cli, tmp_path, request):
    knapsack(tmp_path / "in" / "a.lp")
    (tmp_path / "first.set").write_text("limits/solutions = 1\npresolving/maxrounds = 0\n")
    before = cli("evaluate", "in", "--baselines", "first.set", "--out", "out", "--json").json
    assert before["references"]["a.lp"]["source"] == "runs"
    assert "only the best of the compared runs" in before["warnings"][0]

    request.getfixturevalue("undrawn")
    shutil.rmtree(tmp_path / "in")
    shutil.rmtree(tmp_path / "out" / "runs")
    for value in (1000, 16):  # a slip in the file can be mended
        (tmp_path / "k.solu").write_text(f"=best= a {value}\n")
        assert cli("report", "out", "--solu", "k.solu", "--json").json["warnings"] == []
    after = json.loads((tmp_path / "out" / "evaluation.json").read_text())
    assert after["references"] == {"a.lp": {"value": 16, "source": "solu", "origin": "k.solu", "status": "best"}}
    assert after["runs"][0]["final_gap"] == pytest.approx(1 - before["runs"][0]["objective"] / 16)

    (tmp_path / "worse.solu").write_text("=best= a 9\n")
    cli("report", "out", "--solu", "worse.solu")
    assert json.loads((tmp_path / "out" / "evaluation.json").read_text())["best_known"] == {"a.lp": 16}


@pytest.mark.parametrize(
    ("status", "value", "ending", "objective", "reported"),
    [
        ("optimal", 7, "timelimit", 8, True),
        ("optimal", 7, "timelimit", 7 + 1e-9, False),
        ("optimal", 7, "timelimit", 6, False),
        ("optimal", 7, "unbounded", None, True),
        ("best", 7, "timelimit", 8, False),
        ("infeasible", None, "timelimit", 8, True),
        ("infeasible", None, "infeasible", None, False),
        ("unbounded", None, "optimal", 8, True),
        ("unbounded", None, "timelimit", 8, False),
    ],
)
def test_a_run_that_contradicts_a_stated_fact_is_reported(status, value, ending, objective, reported):
    run = {"instance": "a", "setting": "s", "seed": 0, "sense": "maximize", "status": ending, "objective": objective}
    stated = {"value": value, "source": "solu", "origin": "k.solu", "status": status}
    assert bool(contradictions([run], {"a": [stated]})) == reported


@pytest.mark.parametrize(("objective", "source"), [(6, "search"), (5, "search"), (4, "runs")])
def test_the_compared_runs_give_the_reference_only_if_they_beat_all_else(objective, source):
    run = {"setting": "s", "sense": "minimize", "status": "timelimit", "objective": objective}
    found = {"value": 5, "source": "search", "origin": "", "status": "best"}
    assert choose_reference([run], [found])["source"] == source


@needs_highs
@pytest.mark.parametrize(
    ("name", "text", "status", "objective"),
    [
        ("offset.lp", "max\n 3 x + y + 10\nst\n x + y <= 2.5\nbounds\n y <= 1\ngeneral\n x\nend\n", "optimal", 16.5),
        ("pure.lp", "min\n x\nst\n x + x >= -3\nbounds\n x free\nend\n", "optimal", -1.5),
        (
            "negated.opb",
            "min: +2 x1 +3 x2 -1 x3 ;\n+1 x1 +1 x2 >= 1 ;\n+1 ~x1 +1 ~x3 >= 1 ;\n+1 x3 >= 1 ;\n",
            "optimal",
            2,
        ),
        ("none.lp", KNAPSACK.format(-1), "infeasible", None),
    ],
)
def test_highs_gets_the_problem_that_scip_read(tmp_path, name, text, status, objective):
    (tmp_path / name).write_text(text)
    highs.run(tmp_path / "solve.json", path=str(tmp_path / name), seed=0, time_limit=10)
    solve = json.loads((tmp_path / "solve.json").read_text())
    assert (solve["status"], solve["objective"]) == (status, pytest.approx(objective))
    assert [value for _, value in solve["incumbents"][-1:]] == ([] if objective is None else [pytest.approx(objective)])


@needs_highs
def test_a_problem_that_highs_cannot_take_is_no_win_over_it(tmp_path):
    (tmp_path / "sos.lp").write_text("max\n x + y\nst\n x + y <= 3\nSOS\n s: S1:: x:1 y:2\nend\n")
    result = evaluate(tmp_path / "sos.lp", [], tmp_path / "out", baselines=["highs", "default"])
    assert "HiGHS cannot take" in result["failures"][0]
    assert "SOS1" in result["failures"][0]
    assert result["comparisons"][0]["primal_integral"]["instances"] == 0


def test_without_the_extra_highs_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(highs, "installed", lambda: False)
    with pytest.raises(InputError, match=r"heursched\[highs\]"):
        evaluate(knapsack(tmp_path / "a.lp"), [], tmp_path / "out", baselines=["highs"])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("folder", ["evaluate", "run"])
def test_a_folder_of_the_first_release_is_scored_again(tmp_path, folder):
    with zipfile.ZipFile(ROOT / "tests" / "release" / "fixtures" / "0.1.0" / "folders.zip") as archive:
        archive.extractall(tmp_path)
    for path in list(tmp_path.rglob("*.lp")):
        path.unlink()
    before = json.loads(find_evaluation(tmp_path / folder).read_text())
    lines = [f"=best= {name.removesuffix('.lp')} {2 * value}\n" for name, value in before["best_known"].items()]
    (tmp_path / "k.solu").write_text("".join(lines))
    after = rescore(tmp_path / folder, tmp_path / "k.solu")
    for old, new in zip(before["runs"], after["runs"], strict=True):
        assert new["final_gap"] == pytest.approx(1 - old["objective"] / (2 * before["best_known"][old["instance"]]))
        assert new["primal_integral"] > old["primal_integral"]
        assert (new["heuristic_calls"], new["dual_bound"] is not None) == (old["heuristic_calls"], True)
