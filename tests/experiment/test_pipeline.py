import gzip
import json
import re
import shutil

import pytest

from heursched_env import Schedule, Selector, control
from heursched_env.scip.problem.models import read_model

TINY = """
[record]
train = { count = 2, size = [100, 105], seed = 1 }
validation = { count = 1, size = [100, 105], seed = 2 }
test = { count = 1, size = [100, 105], seed = 3 }
heuristics = ["fracdiving", "farkasdiving", "coefdiving"]
max_nodes = 4

[offline]
agents = ["greedy", "integral"]
margins = []

[race]
instances = { count = 1, size = [110, 110], seed = 4 }
time_limit = 0.2
top = 1
patience = [0]
effort = []
stop = []
adapt = false

[live]
instances = { count = 2, size = [150, 150], seed = 5 }
time_limit = 0.2
reference_time = 0.3
"""


@pytest.mark.usefixtures("undrawn", "inline_jobs")
def test_the_whole_flow_and_its_resumption(cli, tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY)
    outcome = cli("run", "tiny.toml", "--out", "out", "--jobs", 1)
    assert outcome.status == 0
    assert all(title in outcome.out for title in ("test split", "Race for", "Live comparison", "(winner)"))
    run, live = (json.loads((tmp_path / "out" / name).read_text()) for name in ("run.json", "live/evaluation.json"))
    schedule, standings = Schedule.load("out/schedule.json"), run["races"]["schedule"]["rows"]
    assert schedule == Schedule.from_dict(live["settings"]["schedule"]["schedule"])
    leaders = {row["family"]: row["name"] for row in reversed(standings)}
    assert leaders["schedule"].startswith(schedule.provenance["agent"])
    assert {"default", "control, patience 0", "control-all, patience 0"} < {row["name"] for row in standings}
    for family in ("schedule", "control"):
        patience = live["settings"][family]["schedule"]["policy"]["patience"]
        assert (patience == 0) == leaders[family].endswith("patience 0")
    assert run["winner"] == standings[0]["family"]
    assert control.load("out").schedule == control.Setting.from_dict(live["settings"][run["winner"]]).schedule
    assert [own["source"] for (own,) in live["known"].values()] == ["search", "search"]
    page = (tmp_path / "out" / "report.html").read_text()
    assert re.search(r'class="answer">.* has a primal integral of [\d.]+ times .*final primal gap', page)
    assert page.count("<img") == len(list((tmp_path / "out" / "figures").glob("*.pdf"))) == 7

    def stamps():
        patterns = ("recording/*.parquet", "*/runs/*.json", "offline/trainings/*.json")
        return {path: path.stat().st_mtime_ns for pattern in patterns for path in (tmp_path / "out").glob(pattern)}

    before = stamps()
    assert cli("run", "tiny.toml", "--out", "out").out == outcome.out
    assert stamps() == before


@pytest.mark.usefixtures("undrawn", "inline_jobs")
def test_sizes_give_a_matrix_of_training_against_test_size(cli, tmp_path):
    text = "sizes = [[100, 100], [110, 110]]\n[record]\ntrain = { count = 1 }\nheuristics = 'diving'\nmax_nodes = 3\n"
    text += (
        "[offline]\nagents = 'greedy'\nmargins = []\n[live]\ninstances = { count = 1, seed = 1 }\ntime_limit = 0.3\n"
    )
    (tmp_path / "sizes.toml").write_text(text + "baselines = 'default'\nreference_time = 0\n")
    matrix = cli("run", "sizes.toml", "--out", "out", "--json").json["live"]["matrix"]
    assert {name: list(row) for name, row in matrix.items()} == {
        f"train-{size}-{size}": ["live-100-100", "live-110-110"] for size in (100, 110)
    }


@pytest.mark.parametrize(
    ("old", "new", "cause"), [("[150, 150], seed = 5", "[100, 105], seed = 1", "live test"), ("d = 3", "d = 2", "two")]
)
def test_test_instances_are_never_learned_from(cli, tmp_path, old, new, cause):
    (tmp_path / "leaky.toml").write_text(TINY.replace(old, new))
    outcome = cli("run", "leaky.toml", "--out", "out")
    assert (outcome.status, cause in outcome.err) == (2, True)


SMALL = """
[record]
train = { files = "in" }
heuristics = ["fracdiving"]
max_nodes = 2

[offline]
agents = "greedy"
margins = []
"""


@pytest.mark.parametrize("kind", ["gzip", "mps", "comment", "nonlinear"])
@pytest.mark.parametrize(
    ("further", "cause"),
    [
        ("[live]\ninstances = { files = 'other' }", "is a live test instance"),
        ("validation = { count = 1, size = [20, 20] }\ntest = { files = 'other' }", "is in two splits"),
    ],
    ids=["live", "split"],
)
def test_an_instance_in_another_guise_is_not_tested_on(cli, tmp_path, kind, further, cause):
    square = " q: [ x^2 ] <= 9\n" if kind == "nonlinear" else ""
    text = f"max\n 3 x + 2 y\nst\n c: x + 2 y <= 7\n{square}general\n x y\nend\n"
    for folder in ("in", "other"):
        (tmp_path / folder).mkdir()
    (tmp_path / "in" / "a.lp").write_text(text)
    if kind == "mps":
        read_model("in/a.lp").writeProblem("other/b.mps", verbose=False)
    elif kind == "comment":
        (tmp_path / "other" / "b.lp").write_text("\\ saved on Monday\n" + text)
    else:
        (tmp_path / "other" / "b.lp.gz").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "c.toml").write_text("[record]\ntrain = { files = 'in' }\n" + further)
    outcome = cli("run", "c.toml", "--out", "out")
    assert (outcome.status, cause in outcome.err) == (2, True)


@pytest.mark.parametrize(("command", "name"), [("evaluate", "evaluation.json"), ("collect --solves", "solves.parquet")])
def test_a_users_file_in_a_new_output_folder_is_not_replaced(cli, mips, tmp_path, command, name):
    (tmp_path / name).write_text("mine")
    outcome = cli(*command.split(), mips["gisp"], "--out", ".")
    assert (outcome.status, name in outcome.err, (tmp_path / name).read_text()) == (2, True, "mine")


@pytest.mark.parametrize(
    "slip",
    [
        "[live]\ninstances = { count = 1, seed = 9 }\nsolu = 'nothing.solu'",
        "[live]\ninstances = { files = 'nothing' }",
        "[live]\ninstances = { files = 'in' }",
        "[live]\ninstances = { count = 1, seed = 9 }\nbaselines = 'defualt'",
        "[race]\ninstances = { count = 1 }\ngoal = 'fast'",
        "[offline.settings.greedy]\nnothing = 1",
    ],
)
def test_a_slip_in_a_config_is_refused_before_anything_is_pinned(cli, mips, tmp_path, slip):
    (tmp_path / "in").mkdir()
    shutil.copy(mips["gisp"], tmp_path / "in")
    (tmp_path / "c.toml").write_text(SMALL + slip)
    assert cli("run", "c.toml", "--out", "out").status == 2
    assert not (tmp_path / "out" / "manifest.json").exists()


def test_easy_instances_give_an_answer_and_only_results_bind_the_folder(cli, tmp_path):
    for folder, text in (("bad", "min\n x\nst\n x >= >="), ("in", "min\n x\nst\n x >= 1\ngeneral\n x\nend\n")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.lp").write_text(text)
    statuses = []
    for text in (SMALL.replace('"in"', '"bad"'), SMALL.replace("= 2", "= 3"), SMALL):
        (tmp_path / "c.toml").write_text(text)
        statuses.append(cli("run", "c.toml", "--out", "out").status)
    assert statuses == [2, 0, 2]
    assert Schedule.load("out/schedule.json") == control.default()
    assert "Nothing could be learned" in cli("report", "out").out


@pytest.mark.usefixtures("undrawn", "inline_jobs")
def test_recording_an_instance_again_sets_aside_what_was_learned_from_it(cli, tmp_path):
    cli("generate", "gisp", "--count", 1, "--size", 150, "--out", "in")
    (tmp_path / "c.toml").write_text(SMALL.replace("= 2", "= 5").replace("fracdiving", "farkasdiving"))
    assert cli("run", "c.toml", "--out", "out").status == 0
    next((tmp_path / "out" / "recording").glob("*.parquet")).unlink()
    outcome = cli("run", "c.toml", "--out", "out")
    assert (outcome.status, "were moved to" in outcome.out) == (0, True)
    assert (tmp_path / "out" / "set-aside" / "1" / "offline" / "benchmark.json").exists()


@pytest.mark.usefixtures("undrawn", "inline_jobs")
def test_a_run_per_instance_takes_its_selector_to_the_live_solver(cli, tmp_path):
    config = """
        dataset = "suite2-gisp"
        offline = { agents = ["ucb", "control-all"], per_instance = true, seeds = 1, steps = 300 }
        live = { instances = { count = 1, size = [110, 110] }, time_limit = 0.2, reference_time = 0 }
    """
    (tmp_path / "each.toml").write_text(config)
    outcome = cli("run", "each.toml", "--out", "out", "--jobs", 1)
    assert outcome.status == 0, outcome.err
    assert control.load("out").schedule == Selector.load("out/selector.npz")
    assert all(title in outcome.out for title in ("support@0.1", "ucb", "Live comparison"))
