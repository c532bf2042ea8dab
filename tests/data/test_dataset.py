from dataclasses import replace

import numpy as np
import pytest
from support import INF, paper_score, random_dataset

from heursched_env import InputError, Schedule, Score, TauDataset
from heursched_env.data import read_recording, summarize
from heursched_env.data.formats.parquet import bundled_path
from heursched_env.data.formats.sources import BUNDLED
from heursched_env.experiment import load_config
from heursched_env.heuristics import PAPER


def test_the_papers_example_scores_as_on_paper():
    data = TauDataset.from_arrays([[1, INF, INF], [4, 3, 3], [INF, 4, 2]])
    assert data.score(Schedule([("h1", 1), ("h2", 3)])) == Score(9 / 3, 1.0)
    assert data.score(Schedule([("h1", 1), ("h3", 2)])) == Score(8 / 3, 2 / 3)


def test_an_unsolvable_node_costs_but_does_not_count_for_coverage():
    data = TauDataset.from_arrays([[2, INF], [INF, INF]], costs=[3, 0.5])
    assert data.score(Schedule([("h1", 4)])) == Score((6 + 12.5) / 2, 1.0)


def test_score_is_the_papers_formula():
    data, schedule = random_dataset(1), Schedule([("h3", 7), ("h1", 20), ("h2", 3)])
    score = data.score(schedule)
    assert (score.cost, score.coverage) == pytest.approx(paper_score(data, schedule))


def test_a_miss_never_outranks_a_schedule_that_meets_alpha():
    assert Score(100, 0.95).rank(0.95) < Score(1, 0.94).rank(0.95) < Score(0.1, 0.5).rank(0.95)


def test_fractional_and_zero_tau_become_limits():
    assert TauDataset.from_arrays([[0, 2.1, 3]]).tau.tolist() == [[1, 3, 3]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1, -1]],), "node 1"),
        (([[1, np.nan]],), "node 1"),
        (([[INF]],), "no solvable node"),
        (([1, 2],), "shape"),
        (([[1], [2]], ["a", "a"]), "distinct names"),
        (([[1]], ["a"], [0]), "positive"),
        ((np.ones((300, 1)),), "over the limit"),
    ],
)
def test_bad_arrays_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        TauDataset.from_arrays(*arguments)


@pytest.mark.parametrize("name", sorted(set(BUNDLED) - {"paper-gisp"}))  # that has tests of its own
def test_bundled_datasets_are_large_split_by_instance_and_match_their_preset(name):
    data, record = TauDataset.load(name), load_config(f"dataset-{name}").record
    parts = [data.split(split) for split in ("train", "validation", "test")]
    assert data.heuristics == PAPER
    assert data.n_nodes >= 1000
    assert sum(len(part.instances) for part in parts) == len(data.instances) >= 30
    assert summarize(data)["degenerate"] is None
    assert data.provenance["settings"] == record.settings().to_dict()
    assert bundled_path(name).stat().st_size < 10e6 / len(BUNDLED)


@pytest.mark.parametrize("instances", [1, 5])
def test_a_part_is_never_divided_again(instances, tmp_path):
    part = random_dataset(0, instances=instances).split("train")
    part.save(tmp_path / "train.csv")
    for data in (part, TauDataset.load(tmp_path / "train.csv")):
        assert data.split("train") == data.split() == data.split("all") == part
        with pytest.raises(InputError, match="the test split has no solvable node"):
            data.split("test")


def test_no_other_nodes_take_the_place_of_a_split_with_nothing_solvable():
    data = TauDataset.from_arrays([[1, INF, 3, 4]], instances=list("abcd"))
    assert {split: part.instances for split, part in data.parts().items()} == {"train": ("a", "d"), "test": ("c",)}
    with pytest.raises(InputError, match="the validation split has no solvable node"):
        data.split("validation")


def test_an_instance_without_a_split_leaves_the_others_theirs():
    records = read_recording(bundled_path("gisp"))
    assert records[0].split == "train"
    mixed = TauDataset.from_recording([replace(records[0], split=""), *records[1:]], "mixed")
    assert mixed == TauDataset.load("gisp")


def test_inspect_shows_rates_and_quantiles_and_degeneracy(cli, tmp_path):
    rows = [f"a,{node},1\nb,{node},{node + 1 if node < 10 else ''}" for node in range(20)]
    (tmp_path / "t.csv").write_text("\n".join(["heuristic,node,tau", *rows]))
    b = cli("inspect", "t.csv", "--json").json["heuristics"][1]
    assert (b["success_rate"], b["tau_quantiles"]) == (0.5, {"0.1": 1, "0.5": 5, "0.9": 9, "1.0": 10})
    assert "degenerate: a solves 100%" in " ".join(cli("inspect", "t.csv").out.split())


def test_summary_gives_the_mean_call_only_where_calls_were_recorded():
    data = TauDataset.load("gisp")
    calls = [n for n in data.trails.iterations[0].tolist() if n > 0]
    assert summarize(data)["heuristics"][0]["iterations_per_call"] == pytest.approx(sum(calls) / len(calls))
    table = TauDataset.from_arrays([[1, 2]], heuristics=["a"])
    assert summarize(table)["heuristics"][0]["iterations_per_call"] is None


def test_a_schedules_start_and_root_are_scored_where_they_run():
    data = TauDataset.load("gisp", split="test")
    start, root, later = [("rens", 5)], [("farkasdiving", 30)], [("pscostdiving", 20)]
    roots = data.trails.first
    early = np.roll(roots, 1) & ~roots  # the bundled data has no nodes before the first LP, so some stand in
    data = replace(data, trails=replace(data.trails, early=early))
    costs, solved = data.node_costs(Schedule(later, root=root, start=start))
    for nodes, entries in ((early, start), (roots, root), (~roots & ~early, later)):
        expected = data.subset(nodes).node_costs(Schedule(entries))
        np.testing.assert_equal((costs[nodes], solved[nodes]), expected)
    assert data.score(Schedule(later, root=root)) != data.score(Schedule(later))
    with pytest.raises(InputError, match="which nodes are roots"):
        TauDataset.from_arrays([[1], [2]]).score(Schedule([("h1", 1)], root=[("h2", 2)]))


def test_every_way_to_a_dataset_gives_a_tau_dataset(tmp_path):
    random_dataset(0).save(tmp_path / "t.csv")
    table = TauDataset.load(tmp_path / "t.csv", heuristics="h1")
    parts = [table, table.split("train"), table.subset([0]), TauDataset.load("gisp", split="test")]
    assert {type(part) for part in parts} == {TauDataset}


def test_a_heuristics_name_keeps_all_its_sizes(tmp_path):
    TauDataset.from_arrays([[1], [2], [3]], ["support@0.3", "jump", "support@0.42"]).save(tmp_path / "t.csv")
    assert TauDataset.load(tmp_path / "t.csv", heuristics="support").heuristics == ("support@0.3", "support@0.42")
    assert TauDataset.load(tmp_path / "t.csv", heuristics="support@0.42,jump").heuristics == ("jump", "support@0.42")
