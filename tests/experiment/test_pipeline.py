import json
import re

import pytest

from heursched_env import Schedule

TINY = """
[record]
train = { count = 2, size = [100, 105], seed = 1 }
validation = { count = 1, size = [100, 105], seed = 2 }
test = { count = 1, size = [100, 105], seed = 3 }
heuristics = ["fracdiving", "farkasdiving", "coefdiving"]
max_nodes = 4

[offline]
agents = ["greedy", "integral"]

[race]
instances = { count = 1, size = [110, 110], seed = 4 }
time_limit = 0.5
top = 2
patience = [0]
effort = []
stop = []

[live]
instances = { count = 2, size = [150, 150], seed = 5 }
time_limit = 0.5
"""


def test_the_whole_flow_and_its_resumption(cli, tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY)
    outcome = cli("run", "tiny.toml", "--out", "out")
    assert outcome.status == 0
    assert all(title in outcome.out for title in ("test split", "Race for", "Live comparison"))
    run, live = (json.loads((tmp_path / "out" / name).read_text()) for name in ("run.json", "live/evaluation.json"))
    schedule, standings = Schedule.load("out/schedule.json"), run["races"]["schedule"]["rows"]
    assert schedule == Schedule.from_dict(live["settings"]["schedule"]["schedule"])
    assert standings[0]["name"].startswith(schedule.provenance["agent"])
    assert (schedule.policy.patience == 0) == standings[0]["name"].endswith("patience 0")
    assert len(live["runs"]) == 6
    page = (tmp_path / "out" / "report.html").read_text()
    assert re.search(r'class="answer">The schedule has a primal integral of [\d.]+ times default SCIP.*control', page)
    assert page.count("<img") == len(list((tmp_path / "out" / "figures").glob("*.pdf"))) == 7

    def stamps():
        patterns = ("recording/*.parquet", "*/runs/*.json", "offline/trainings/*.json")
        return {path: path.stat().st_mtime_ns for pattern in patterns for path in (tmp_path / "out").glob(pattern)}

    before = stamps()
    assert cli("run", "tiny.toml", "--out", "out").out == outcome.out
    assert stamps() == before


def test_sizes_give_a_matrix_of_training_against_test_size(cli, tmp_path):
    text = "sizes = [[100, 100], [110, 110]]\n[record]\ntrain = { count = 1 }\nheuristics = 'diving'\nmax_nodes = 3\n"
    text += "[offline]\nagents = 'greedy'\n[live]\ninstances = { count = 1, seed = 1 }\ntime_limit = 0.3\n"
    (tmp_path / "sizes.toml").write_text(text + "baselines = 'default'\n")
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
