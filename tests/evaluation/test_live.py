import re

import pytest

from heursched_env import InputError, Schedule
from heursched_env.control import PolicyStrategy
from heursched_env.evaluation import evaluate
from heursched_env.evaluation.settings import BASELINES
from heursched_env.jobs import Executor

pytestmark = pytest.mark.usefixtures("inline_jobs")

SCHEDULE = Schedule([("fracdiving", 200)], root=[("farkasdiving", 200)], reference_size=5)


def test_every_kind_of_setting_reaches_the_same_optimum(cli, mips, tmp_path, request):
    pytest.importorskip("highspy")
    SCHEDULE.save("mine.json")
    (tmp_path / "one.set").write_text("# a comment\nlimits/solutions = 1\nlp/presolving = TRUE\n")
    (tmp_path / "known.solu").write_text(f"=best= {mips['gisp'].stem} 1\n")
    plain = [name for name in BASELINES if name not in ("cpsat", "scip-warm", "highs-warm")]
    options = ["--baselines", ",".join([*plain, "one.set"]), "--solu", "known.solu", "--jobs", 2]
    outcome = cli("evaluate", mips["gisp"], "--schedule", "mine.json", *options, "--out", "out", "--json")
    runs = {run["setting"]: run for run in outcome.json["runs"]}
    assert outcome.status == 0
    assert runs.pop("one.set")["status"] == "sollimit"
    assert list(runs) == ["mine", *plain]
    (best,) = outcome.json["best_known"].values()  # better than the value in the file
    assert all((run["status"], run["objective"]) == ("optimal", pytest.approx(best)) for run in runs.values())
    assert all(0 < run["primal_integral"] < run["seconds"] for run in runs.values())
    assert runs["mine"]["heuristic_incumbents"] > 0
    pairs = {(item["setting"], item["baseline"]) for item in outcome.json["comparisons"]}
    assert pairs >= {("mine", "default"), ("mine", "control"), ("control", "default")}
    for further in ("control-lns", "control-all", "highs", "no-cuts"):
        assert {setting for setting, baseline in pairs if baseline == further} == {"mine"}
    assert all(
        (run["final_gap"], run["dual_bound"]) == (pytest.approx(0), pytest.approx(best)) for run in runs.values()
    )
    request.getfixturevalue("undrawn")
    answer = cli("report", "out", "--json").json["answer"]
    assert re.search(r"default SCIP's \(.*\), .* unlearned control's \(.*\), .* HiGHS's .* LNS control's", answer)


def test_runs_are_interleaved_and_failures_shown_in_a_matrix_of_folders(mips, tmp_path):
    class Spy(Executor):
        def run(self, stage, jobs):
            order.extend(job.arguments["setting"]["name"] for job in jobs)
            return super().run(stage, jobs)

    order = []
    for folder, text in (("good", mips["gisp"].read_text()), ("bad", "min\n x\nst\n x >= >=")):
        (tmp_path / "in" / folder).mkdir(parents=True)
        (tmp_path / "in" / folder / "a.lp").write_text(text)
    (tmp_path / "known.solu").write_text("=opt= a 1e9\n")
    options = {"baselines": ["default"], "paper_mode": True, "solu": tmp_path / "known.solu", "executor": Spy(2)}
    result = evaluate(tmp_path / "in", SCHEDULE, tmp_path / "out", **options)
    assert order == ["schedule", "default", "default", "schedule"]
    assert result["best_known"] == {"bad/a.lp": 1e9, "good/a.lp": 1e9}
    assert (len(result["failures"]), result["summary"]["schedule"]["failed"]) == (2, 1)
    assert len(result["disagreements"]) == 2
    assert list(result["matrix"]["schedule"]) == ["bad", "good"]
    used = Schedule.from_dict(result["settings"]["schedule"]["schedule"])
    assert (used.root, used.reference_size, used.policy.paper) == (None, None, "code")


@pytest.mark.parametrize(
    ("line", "cause"),
    [("limits/tme = 1", "did you mean 'limits/time'"), ("limits/nodes = x", "no value"), ("limits/gap = -1", "gap")],
)
def test_a_bad_set_file_is_refused_before_any_solve(mips, tmp_path, line, cause):
    (tmp_path / "a.set").write_text(f"\n{line}\n")
    with pytest.raises(InputError, match=rf"a\.set, line 2: .*{cause}"):
        evaluate(mips["gisp"], [], tmp_path / "out", baselines=[tmp_path / "a.set"])
    assert not (tmp_path / "out").exists()


def test_a_policy_that_is_code_runs_itself_and_again_in_each_call(mips, tmp_path):
    """No file can tell whether the code has changed, so its solves are never resumed."""
    asked = []
    policy = PolicyStrategy(lambda *_: asked.append(1) or 0, [("wait", None, 1.0), ("fracdiving", 10, 1.0)])
    for _ in range(2):
        asked.clear()
        (run,) = evaluate(mips["gisp"], policy, tmp_path / "out", baselines=[], time_limit=0.2)["runs"]
        assert asked
        assert run["primal_integral"] < 0.2
