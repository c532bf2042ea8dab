"""The paper's protocol: SMAC3 on live solves, the presets, and the paper's tables."""

import itertools
import json
import re
from types import SimpleNamespace

import pytest
from hasty_smac import hasten
from support import FIXTURES, ROOT

from heursched_env import InputError, Schedule, TauDataset, heuristics
from heursched_env.evaluation.comparison import paired
from heursched_env.experiment import configuring, live_smac, load_config
from heursched_env.files import write_json
from heursched_env.jobs import Executor, executor
from heursched_env.jobs.workspace import open_workspace
from heursched_env.report import paper

pytest.importorskip("smac")


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    hasten(monkeypatch.setattr)


@pytest.fixture
def simulated(monkeypatch):
    """Solves of one second, whose solution comes sooner the less all divers but `fracdiving` run. Lists the jobs."""
    ran = []

    def locally(count, jobs, *ends):
        for job in jobs:
            if ran and ran[-1] == "kill":
                raise KeyboardInterrupt
            names = [entry["heuristic"] for entry in job.arguments["setting"]["schedule"]["entries"]]
            found = [(0.05 + 0.08 * len(names), 101.0)] * ("fracdiving" in names)
            solve = {"status": "timelimit", "sense": "maximize", "objective": None, "seconds": 1.0}
            write_json(job.output, {"format": 1, **solve, "incumbents": found})
            ran.append(job.output)
            yield job, None

    monkeypatch.setattr(executor, "_locally", locally)
    monkeypatch.setattr(configuring, "time", SimpleNamespace(process_time=itertools.count(0, 0.25).__next__))
    return ran


def trials_in(folder):
    return json.loads((folder / "trials.json").read_text())["trials"]


def test_smac_learns_within_its_budget(simulated, mips, tmp_path):
    known = {mips["gisp"]: 100.0, mips["fcmnf"]: 100.0}
    schedule = live_smac(known, tmp_path, budget=30, time_limit=1, executor=Executor(2))
    assert "fracdiving" in schedule.called
    assert len(schedule) <= 7  # it begins with all ten
    assert schedule == Schedule.load(tmp_path / "schedule.json")
    assert set(schedule.heuristics) == set(heuristics.DIVING)
    trials = trials_in(tmp_path)
    assert trials[0]["integral"] == pytest.approx(0.85)  # a solution that beats the reference has no gap
    assert [trial["seconds"] for trial in trials] == [1.25] * 24  # a solve, and what SMAC3 took to choose it
    assert {trial["instance"] for trial in trials} == {path.name for path in known}


def test_smac_resumes_after_a_kill_and_solves_nothing_twice(simulated, mips, tmp_path):
    def search(budget):
        return live_smac({mips["gisp"]: 100.0}, tmp_path, budget=budget, time_limit=1, executor=Executor(2))

    search(2)
    simulated.append("kill")
    with pytest.raises(KeyboardInterrupt):
        search(5)
    simulated.pop()
    waiting = [trial["values"] for trial in trials_in(tmp_path) if trial["integral"] is None]
    schedule = search(5)
    trials = trials_in(tmp_path)
    assert waiting
    assert all(values in [trial["values"] for trial in trials] for values in waiting)
    assert len(simulated) == len(set(simulated)) == len(trials)
    assert search(5) == schedule
    assert len(simulated) == len(trials)
    with pytest.raises(InputError, match="time_limit"):
        live_smac({mips["gisp"]: 100.0}, tmp_path, budget=8, time_limit=2)


def begin_with(folder, trials):
    with open_workspace(folder, "smac") as workspace:
        workspace.pin({})
    (folder / "trials.json").write_text(trials)


def test_trials_of_format_1_still_give_their_schedule(simulated, mips, tmp_path):
    begin_with(tmp_path, (FIXTURES / "trials-1.json").read_text())
    schedule = live_smac({mips["gisp"]: 100.0}, tmp_path, budget=2, time_limit=1)
    assert not simulated
    assert schedule.entries == (("fracdiving", 100),)


@pytest.mark.parametrize(("old", "new"), [("0.13", '"soon"'), ("2.0", "7.0"), ("n90", "n91"), ('"seed": 0, ', "")])
def test_damaged_trials_are_refused_and_kept(simulated, mips, tmp_path, old, new):
    text = (FIXTURES / "trials-1.json").read_text().replace(old, new)
    begin_with(tmp_path, text)
    with pytest.raises(InputError, match=r"trials\.json"):
        live_smac({mips["gisp"]: 100.0}, tmp_path, budget=2, time_limit=1)
    assert (tmp_path / "trials.json").read_text() == text


def tiny_preset():
    """The preset `paper` on two small sizes, with LNS on one of them, and a second family."""
    text = (ROOT / "configs" / "paper.toml").read_text()
    other = re.sub(r"(?m)^\[", "[also.fcmnf.", text[text.index("[record]") :]).replace(
        '"gisp"', '"fcmnf", size = [9, 9]'
    )
    text += re.sub(r"\[also.fcmnf.smac]\n.*\n", "", other)
    changes = {
        r"(?m)^sizes = .*": "sizes = [[90, 90], [100, 100]]\nlns_sizes = [[90, 90]]",
        r"count = \d+": "count = 1",
        r"(?m)^(validation|test) = .*\n": "",
        r"time_limit = \d+": "time_limit = 0.25",
        r"(?m)^(baselines = .*)": r"\1\nreference_time = 0",
        r"max_nodes = \d+\npaper_mode = true": "max_nodes = 2",  # paper mode would wait for the end of the root
        r"alpha = 1.0": "alpha = 1.0\nseeds = 1",
    }
    for pattern, replacement in changes.items():
        text, count = re.subn(pattern, replacement, text)
        assert count, pattern
    return text


@pytest.mark.filterwarnings("ignore::heursched_env.DataWarning")
@pytest.mark.usefixtures("undrawn", "inline_jobs")
def test_a_tiny_form_of_the_preset_gives_the_papers_tables(cli, tmp_path):
    (tmp_path / "tiny.toml").write_text(tiny_preset())
    outcome = cli("run", "tiny.toml", "--out", "out")
    assert outcome.status == 0, outcome.err
    live = json.loads((tmp_path / "out" / "live" / "evaluation.json").read_text())
    learned = ["train-90-90", "train-100-100", "lns-90-90", "smac-90-90", "smac-100-100"]
    assert list(live["summary"]) == [*learned, "default", "tuned", "control"]
    assert {live["settings"][name]["schedule"]["policy"]["paper"] for name in learned} == {"code"}
    assert set(Schedule.load("out/lns-90-90/schedule.json").heuristics) == set(heuristics.PAPER)
    assert Schedule.load("out/train-90-90/smac/schedule.json").provenance["solves"] >= 1
    page = (tmp_path / "out" / "report.html").read_text()
    for words in ("Relative primal integral", "Shares of instances", "Success rates", "On fcmnf", "Adding LNS helps"):
        assert words in outcome.out
        assert words in page
    assert all(f"Offline on {name}/dataset.parquet" in outcome.out for name in learned[:3])
    assert cli("run", "tiny.toml", "--out", "out").out == outcome.out


def test_the_presets_record_and_solve_in_paper_mode():
    full, small, recording = map(load_config, ("paper", "paper-small", "dataset-paper-gisp"))
    assert full.smac.budget is None  # that of the recording
    assert all(part.paper_mode for part in (full.record.settings(), full.live, small.live))
    assert TauDataset.load(*small.dataset).provenance["settings"] == recording.record.settings().to_dict()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('dataset = "gisp"\n[smac]', "needs a \\[record\\]"),
        ("sizes = [[9, 9]]\nlns_sizes = [[8, 8]]\n[record]\ntrain = {}", "among `sizes`"),
        ('dataset = "gisp"\n[also."../up"]\ndataset = "gisp"', "names a folder"),
    ],
)
def test_a_slip_in_the_config_is_refused(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "a.toml")


def evaluation(integrals):
    """Eight instances of two sizes. On each, a setting has its integral times a little noise."""
    runs = [
        {
            "instance": f"i{number}",
            "group": ("live-10-20", "live-30-40")[number % 2],
            "setting": name,
            "seed": 0,
            "sense": "maximize",
            "primal_integral": integral * (1 + 0.01 * (number % 3) * position),
            "objective": 100.0 - integral,
            "solved": number < 2,
        }
        for position, (name, integral) in enumerate(integrals.items())
        for number in range(8)
    ]
    schedules = [name for name in integrals if "-" in name]
    return {"paper_mode": True, "runs": runs, "summary": dict.fromkeys(integrals), "schedules": schedules}


def test_the_tables_hold_the_papers_measures_and_a_claim_can_fail():
    live = evaluation({"default": 10.0, "train-10-20": 5.0, "smac-10-20": 3.0, "lns-10-20": 7.0, "tuned": 6.0})
    claims, relative, shares = paper.paper_tables(live, {}, {})
    assert [(row[0], row[-2], row[-1]) for row in claims.rows] == [
        ("Greedy beats default SCIP", "8", "holds"),
        ("Greedy beats tuned SCIP", "8", "holds"),
        ("Schedules carry over to larger sizes", "4", "cannot be told"),
        ("Adding LNS helps", "8", "fails"),
        ("SMAC does no better", "8", "fails"),
    ]
    assert relative.rows[0][:3] == ["train-10-20", "0.50 ± 0.00", "0.51 ± 0.00"]
    assert relative.rows[1][-1].startswith("0.50 ")
    assert ["lns-10-20", "train-10-20", "0.00", "0.00", "6"] in shares.rows
    assert ["train-10-20", "tuned", "1.00", "1.00", "6"] in shares.rows
    assert paper.paper_tables(live | {"paper_mode": False}, {}, {}) == []


def test_no_difference_shows_that_smac_does_no_better_only_if_the_interval_is_narrow():
    verdicts = [paper._verdict(paired([noise, -noise] * 4), is_negative=True) for noise in (0.01, 0.5)]
    assert verdicts == ["holds", "cannot be told"]
