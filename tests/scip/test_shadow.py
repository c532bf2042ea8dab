import gzip
import os
import signal
import time

import pytest
from support import SHARED, needs_shared

from heursched_env import InputError, Schedule, TauDataset, heuristics
from heursched_env.data import RecordSettings, read_recording
from heursched_env.data.formats.recording_file import Journal
from heursched_env.experiment import collect
from heursched_env.scip import attach
from heursched_env.scip.calls import Caller
from heursched_env.scip.heuristics.diving import Dive
from heursched_env.scip.recording.shadow import Shadow, in_fork, prepare, record


class Probe(Shadow):
    """Repeats each successful call with limits τ and τ − 1, and asks SCIP's own store what they found."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.checked = []

    def _try(self, name, limit):
        def child():
            model, depths, original = self._model, [], Dive.probing_round

            def spy(dive, scip):
                result = original(dive, scip)
                depths.append((dive._nodes, dive._node[0] if dive._node else 0))
                return result

            Dive.probing_round = spy
            before = [model.getSolObjVal(solution) for solution in model.getSols()]
            self._call_in_child(name, limit)
            return before, [model.getSolObjVal(solution) for solution in model.getSols()], depths

        before, after, depths = in_fork(child, 60)[1]
        return (
            lambda value: (
                sum(abs(item - value) < 1e-5 for item in after) - sum(abs(item - value) < 1e-5 for item in before)
            ),
            depths,
        )

    def _shadow(self, name):
        call = super()._shadow(name)
        # An LNS heuristic hands back only its best solution, which for trustregion includes a penalty.
        points = call.trail[-1:] if name in heuristics.LNS or "@" in name else call.trail[:1] + call.trail[1:][-1:]
        for tau, _, value in points:
            (with_tau, depths), (with_less, _) = self._try(name, tau), self._try(name, tau - 1)
            kind = "backtracks" if any(nodes > depth for nodes, depth in depths) else "plain"
            self.checked.append((name, with_tau(value) > with_less(value), kind, tau < call.iterations, tau))
        return call


def probe(path, folder, **settings):
    options = RecordSettings(**settings)
    model = prepare(str(path), options)
    shadow = Probe(model, options, Journal(folder / f"{path.name}.journal"))
    model.optimize()
    assert [item for item in shadow.checked if not item[1]] == []
    return shadow.checked


def test_tau_is_exact_for_divers(mips, tmp_path):
    checked = [
        item
        for path in mips.values()
        for item in probe(path, tmp_path, heuristics=heuristics.DIVING, max_nodes=2, schedule=Schedule())
    ]
    assert {name for name, *_ in checked} == set(heuristics.DIVING)
    assert any(kind == "backtracks" for _, _, kind, _, _ in checked)
    assert any(on_the_way for _, _, _, on_the_way, _ in checked)


def test_tau_is_exact_for_lns(mips, tmp_path):
    options = {"heuristics": heuristics.LNS, "max_nodes": 2, "lns_nodes": 20, "schedule": Schedule()}
    checked = [item for path in mips.values() for item in probe(path, tmp_path, **options)]
    assert len({name for name, *_ in checked}) >= 5
    assert any(tau > 1 for *_, tau in checked)


def test_tau_is_exact_for_jump_and_the_neighbourhoods(mips, tmp_path):
    names = ("jump", *(name for name in heuristics.CLASSES["neighbourhood"] if name.endswith("0.6")))
    options = {"heuristics": names, "max_nodes": 2, "lns_nodes": 20, "schedule": Schedule()}
    checked = [item for path in mips.values() for item in probe(path, tmp_path, **options)]
    assert {name for name, *_ in checked} == set(names)
    assert any(tau > 1 for name, *_, tau in checked if name != "jump")


def test_tau_is_exact_for_the_fixing_heuristics(mips, tmp_path):
    checked = probe(mips["fcmnf"], tmp_path, heuristics=("propagate", "lpfix"), max_nodes=2, schedule=Schedule())
    assert {name for name, *_ in checked} == {"propagate", "lpfix"}


@needs_shared
def test_tau_is_exact_on_a_miplib_instance_where_dives_backtrack(tmp_path):
    checked = probe(next((SHARED / "mip").glob("dcmulti*")), tmp_path, heuristics=heuristics.DIVING, max_nodes=2)
    assert any(kind == "backtracks" for _, _, kind, _, _ in checked)


@pytest.mark.parametrize(
    "names", [("fracdiving", "distributiondiving", "rins", "rens"), ("jump", "graph", "pscostdiving")]
)
def test_shadow_mode_leaves_the_solve_untouched(mips, tmp_path, names):
    options = RecordSettings(names, max_nodes=1000, lns_nodes=1)
    statistics = []
    for shadowed in (True, False):
        model = prepare(str(mips["fcmnf"]), options)
        model.setParam("limits/nodes", 6)
        if shadowed:
            shadow = Shadow(model, options, Journal(tmp_path / "journal"))
        else:
            attach(model, options.driver())
        model.optimize()
        bounds = model.getPrimalbound(), model.getDualbound(), model.getDualboundRoot()
        statistics.append((model.getNTotalNodes(), model.getNLPIterations(), model.getNSolsFound(), *bounds))
    assert statistics[0] == statistics[1]
    assert len(shadow.nodes) >= 5
    assert sum(len(call.trail) for node in shadow.nodes for call in node.calls) > 5


def test_a_crashed_or_hanging_child_is_recorded_as_such(mips, tmp_path, monkeypatch):
    original = Caller.call

    def faulty(caller, name, limit, **terms):
        if name == "coefdiving":
            os.kill(os.getpid(), signal.SIGKILL)
        if name == "veclendiving":
            time.sleep(600)
        return original(caller, name, limit, **terms)

    monkeypatch.setattr(Caller, "call", faulty)
    settings = RecordSettings(("coefdiving", "fracdiving", "veclendiving"), max_nodes=1, call_timeout=2)
    record(tmp_path / "r.parquet", path=str(mips["gisp"]), name="gisp", settings=settings.to_dict())
    assert [call.status for call in read_recording(tmp_path)[0].nodes[0].calls] == ["crashed", "ran", "timeout"]


def test_collect_explains_instances_without_nodes_and_survives_an_unreadable_one(cli, mips, tmp_path):
    problems = {
        "lp.lp": ("min\n x\nst\n x >= 1\nend\n", "no integer variables"),
        "infeasible.lp": ("min\n x\nst\n x >= 2\nbinary\n x\nend\n", "is infeasible"),
        "unbounded.lp": ("max\n x\nst\n x >= 1\ngeneral\n x\nend\n", "unbounded"),
        "easy.lp": ("min\n x\nst\n x >= 1\nbinary\n x\nend\n", "presolve"),
        "broken.lp": ("min\n x\nst\n x >= >= 1\n", None),
    }
    (folder := tmp_path / "in").mkdir()
    for name, (text, _) in problems.items():
        (folder / name).write_text(text)
    (folder / "real.lp.gz").write_bytes(gzip.compress(mips["gisp"].read_bytes()))
    result = cli("collect", "in", "--out", "out", "--heuristics", "diving", "--max-nodes", 2, "--json")
    rows = {row["instance"]: row for row in result.json["instances"]}
    assert all(note in rows[name]["note"] for name, (_, note) in problems.items() if note)
    assert rows["real.lp.gz"]["nodes"] == 2
    assert result.status == 1
    assert "broken.lp: SCIP cannot read it" in result.json["failures"][0]


def test_recording_says_why_it_needs_fork(mips, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "fork")
    with pytest.raises(InputError, match=r"needs os\.fork"):
        collect(mips["gisp"], tmp_path)


def test_a_traceback_in_a_child_is_kept(mips, tmp_path, monkeypatch):
    monkeypatch.setattr(Shadow, "_call_in_child", lambda *_: 1 / 0)
    settings = RecordSettings(("coefdiving",), max_nodes=1)
    record(tmp_path / "r.parquet", path=str(mips["gisp"]), name="gisp", settings=settings.to_dict())
    assert "Traceback" in read_recording(tmp_path)[0].errors["coefdiving"]
    with pytest.raises(InputError, match="coefdiving raised ZeroDivisionError"):
        TauDataset.load(tmp_path)


def test_a_budget_ends_the_recording(mips, tmp_path):
    settings = RecordSettings(("fracdiving", "jump"), max_nodes=1000, budget=1e-4)
    record(tmp_path / "r.parquet", path=str(mips["gisp"]), name="gisp", settings=settings.to_dict())
    assert len(read_recording(tmp_path)[0].nodes) <= 1
