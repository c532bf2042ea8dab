"""The rules of the paper's authors, in a recording and in a live solve."""

import itertools
from collections import Counter

import numpy as np
import pytest
from support import FIXTURES

from heursched_env import InputError, Policy, Schedule, TauDataset, heuristics
from heursched_env.data import RecordSettings, read_recording
from heursched_env.data.formats.parquet import locate
from heursched_env.data.formats.recording_file import Journal
from heursched_env.instances import generate
from heursched_env.scip import attach
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.heuristics.diving import Dive
from heursched_env.scip.problem.models import read_model
from heursched_env.scip.recording.shadow import Shadow, in_fork, prepare

LIMITS = (1, 25, 60, 150)
# These keep the root short and the tree large.
QUICK = {"separating/maxroundsroot": 0, "separating/maxrounds": 0, "presolving/maxrestarts": 0}
QUICK |= {"branching/pscost/priority": 10**6, "limits/nodes": 250}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return str(generate("gisp", tmp_path_factory.mktemp("graph"), count=1, size=(130, 130), seed=3)[0])


class Traced(Shadow):
    """Records a dive with no limit, LP by LP, and then the depth at which each limit ends the same dive."""

    def _dive(self, name, limit):
        lps, original = {}, Dive.probing_round
        integers = [item for item in self._model.getVars(transformed=True) if item.isNonImpliedIntegral()]

        def spy(dive, scip):  # a new probing node still has its parent's LP solution
            if limit is None and (depth := api().getProbingDepth(scip) - 1) not in lps:
                lps[depth] = sum(1e-6 < item.getLPSol() % 1 < 1 - 1e-6 for item in integers)
            return original(dive, scip)

        Dive.probing_round = spy
        return self._call_in_child(name, limit).iterations - 1, list(lps.items())

    def _shadow(self, name):
        self.dives[name] = {limit: in_fork(lambda n=limit: self._dive(name, n), 60)[1] for limit in (None, *LIMITS)}
        self.fractional = api().getNLPBranchCands(self.solver.scip)
        return super()._shadow(name)


def test_the_soft_limit_ends_a_dive_where_the_authors_rule_does(graph, tmp_path):
    names = ("farkasdiving", "fracdiving", "linesearchdiving", "veclendiving", "distributiondiving")
    settings = RecordSettings(heuristics=names, max_nodes=1, paper_mode=True)
    model = prepare(graph, settings)
    model.setParams(QUICK | {f"heuristics/{name}/lpsolvefreq": 1 for name in names})
    traced = Traced(model, settings, Journal(tmp_path / "journal"))
    traced.dives = {}
    model.optimize()
    ends = Counter()
    for name, limit in itertools.product(names, LIMITS):
        whole, lps = traced.dives[name][None]
        stops = (at for at, left in lps if at >= 10 and left > traced.fractional - at // 2 and at >= limit)
        expected = next(stops, whole)
        assert traced.dives[name][limit][0] == expected, (name, limit)
        ends["whole" if expected == whole else "at the limit" if expected == limit else "past it"] += 1
    assert len(ends) == 3, ends


def calls_of(graph, schedule):
    model = read_model(graph, 0)
    model.setParams(QUICK)
    calls = []
    attach(model, schedule, on_call=calls.append)
    model.optimize()
    return [call for call in calls if call.ran]


def test_every_diver_runs_at_the_root_and_they_take_turns_in_the_tree(graph):
    names = ["actconsdiving", "fracdiving", "pscostdiving"]
    calls = calls_of(graph, Schedule([(name, 1) for name in names], policy=Policy(effort=0)).in_paper_mode())
    root, tree = calls[:3], calls[3:]
    assert [(call.heuristic, call.depth) for call in root] == [(name, 0) for name in names]
    assert root[0].incumbents
    assert root[0].iterations > 10
    assert len({call.node for call in tree}) == len(tree) > 6
    assert [call.heuristic for call in tree] == list(itertools.islice(itertools.cycle(names), len(tree)))


def test_by_the_papers_text_a_limit_is_hard_and_a_pass_runs_until_an_incumbent(graph):
    schedule = Schedule([("actconsdiving", 8), ("fracdiving", 8)], policy=Policy(effort=0, paper="text"))
    calls = calls_of(graph, schedule.in_paper_mode())
    passes = [list(group) for _, group in itertools.groupby(calls, lambda call: call.node)]
    assert max(call.iterations for call in calls) == 8
    assert all(len(made) == (1 if made[0].incumbents else 2) for made in passes)
    assert {len(made) for made in passes} == {1, 2}
    assert len(passes) > 6


def test_a_recording_in_paper_mode_is_of_the_tree_and_gives_the_authors_tau(graph, tmp_path):
    settings = RecordSettings(heuristics=("actconsdiving", "fracdiving"), max_nodes=5, paper_mode=True)
    model = prepare(graph, settings)
    model.setParams(QUICK | {"separating/maxroundsroot": 5})
    shadow = Shadow(model, RecordSettings.from_dict(settings.to_dict()), Journal(tmp_path / "journal"))
    model.optimize()
    instance = shadow.record_of(graph, "a")
    assert [node.depth > 0 for node in instance.nodes] == [False, True, True, True, True]
    assert instance.nodes[0].incumbent is None  # no heuristic runs for real
    data = TauDataset.from_recording([instance], "a")
    expected = np.array([[node.depth + call.iterations for call in node.calls] for node in instance.nodes], float)
    expected[1::2, 1] = expected[2::2, 0] = np.inf  # below the root, they take turns
    assert data.tau.T.tolist() == expected.tolist()
    assert data.tau.min() > 5
    assert data.schedule([("fracdiving", 50)]).policy.paper == "code"
    by_text = TauDataset.from_recording([instance], "a", rule="feasible")
    assert by_text.tau.max() == 1  # each dive has a solution at its first step
    assert by_text.schedule([("fracdiving", 1)]).policy.paper == "text"


def test_the_bundled_recording_is_of_the_tree():
    instances = read_recording(locate("paper-gisp", "dataset", ["paper-gisp"]))
    assert Counter(item.split for item in instances) == {"train": 10, "validation": 2, "test": 2}
    assert np.mean([node.depth > 0 for item in instances for node in item.nodes]) > 0.9
    assert TauDataset.load("paper-gisp").heuristics == heuristics.DIVING


def test_only_a_schedule_by_the_papers_rules_needs_format_3():
    stored = Schedule.load(FIXTURES / "schedule-3.json")
    assert stored == Schedule([("farkasdiving", 40)], replaces=["farkasdiving", "fracdiving"]).in_paper_mode()
    assert [item.to_dict()["format"] for item in (stored, Schedule.control_all(), Schedule.control())] == [3, 2, 1]
    for policy in ({"paper": "Code"}, {"paper": True}, {"paper": "code", "adapt": True}):
        with pytest.raises(InputError, match="paper"):
            Policy(**policy)
