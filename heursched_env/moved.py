"""The import paths of earlier releases. Importing this module makes them work; the package itself never uses them.

A row of `MOVED` has one of three forms:

    "a.old": "a.new"              The module has moved. If `a.old` is still a file, `a.new` has what that file lacks.
    "a.old:x,y": "a.new"          These names have moved, whether or not `a.old` still exists.
    "a.old:x": "a.new:Other.y"    This name has moved, and is now called something else.

Nothing is imported before a user asks for its old path.
"""

import functools
import importlib
import pkgutil
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "heursched_agents.bandits": "heursched_agents.schedules.bandits",
    "heursched_agents.best": "heursched_agents.schedules.best",
    "heursched_agents.checkpoint": "heursched_agents.schedules.checkpoint",
    "heursched_agents.exact": "heursched_agents.schedules.exact",
    "heursched_agents.greedy": "heursched_agents.schedules.greedy",
    "heursched_agents.integral": "heursched_agents.schedules.integral",
    "heursched_agents.linucb": "heursched_agents.schedules.linucb",
    "heursched_agents.loop": "heursched_agents.controllers",
    "heursched_agents.loop.bandit": "heursched_agents.controllers.bandit",
    "heursched_agents.loop.control_all": "heursched_agents.controllers.control_all",
    "heursched_agents.loop.greedy": "heursched_agents.controllers.greedy",
    "heursched_agents.loop.network": "heursched_agents.controllers.network",
    "heursched_agents.loop.ppo": "heursched_agents.controllers.ppo",
    "heursched_agents.loop.random": "heursched_agents.controllers.random",
    "heursched_agents.network": "heursched_agents.schedules.network",
    "heursched_agents.ppo": "heursched_agents.schedules.ppo",
    "heursched_agents.random": "heursched_agents.schedules.random",
    "heursched_agents.search": "heursched_agents.schedules.search",
    "heursched_agents.smac": "heursched_agents.schedules.smac",
    "heursched_env.cli.controllers": "heursched_env.cli.tracks",
    "heursched_env.cli.data:collect": "heursched_env.cli.commands.collect",
    "heursched_env.cli.data:generate": "heursched_env.cli.commands.generate",
    "heursched_env.cli.data:inspect": "heursched_env.cli.commands.inspect",
    "heursched_env.cli.learning:RUN_JOBS": "heursched_env.cli.options",
    "heursched_env.cli.learning:benchmark": "heursched_env.cli.commands.benchmark",
    "heursched_env.cli.learning:report": "heursched_env.cli.commands.report",
    "heursched_env.cli.learning:run": "heursched_env.cli.commands.run",
    "heursched_env.cli.learning:train": "heursched_env.cli.commands.train",
    "heursched_env.cli.learning:tune": "heursched_env.cli.commands.tune",
    "heursched_env.cli.solves:inspect": "heursched_env.cli.commands.inspect:inspect_solves",
    "heursched_env.cli.solves:record_solves": "heursched_env.cli.commands.record_solves",
    "heursched_env.cli.solving:evaluate": "heursched_env.cli.commands.evaluate",
    "heursched_env.cli.solving:reference": "heursched_env.cli.commands.reference",
    "heursched_env.cli.solving:solve": "heursched_env.cli.commands.solve",
    "heursched_env.cli.training:benchmark": "heursched_env.cli.commands.benchmark",
    "heursched_env.cli.training:train": "heursched_env.cli.commands.train",
    "heursched_env.control.account": "heursched_env.control.schedules.account",
    "heursched_env.control.acting": "heursched_env.control.controllers.acting",
    "heursched_env.control.bandit": "heursched_env.control.schedules.bandit",
    "heursched_env.control.budget": "heursched_env.control.schedules.budget",
    "heursched_env.control.controller": "heursched_env.control.controllers.controller",
    "heursched_env.control.experience": "heursched_env.control.schedules.experience",
    "heursched_env.control.guard": "heursched_env.control.controllers.guard",
    "heursched_env.control.network": "heursched_env.control.controllers.network",
    "heursched_env.control.observation": "heursched_env.control.controllers.observation",
    "heursched_env.control.observation:relative_gaps": "heursched_env.gap:relative_gap",
    "heursched_env.control.passes": "heursched_env.control.schedules.passes",
    "heursched_env.control.steering": "heursched_env.control.controllers.steering",
    "heursched_env.data.authors_log": "heursched_env.data.formats.authors_log",
    "heursched_env.data.cells": "heursched_env.data.formats.cells",
    "heursched_env.data.csv_table": "heursched_env.data.formats.csv_table",
    "heursched_env.data.export": "heursched_env.data.formats.export",
    "heursched_env.data.formats.recording": "heursched_env.data.formats.recording_file",
    "heursched_env.data.formats.solves": "heursched_env.data.formats.solves_file",
    "heursched_env.data.formats.sources:bundled_path": "heursched_env.data.formats.parquet",
    "heursched_env.data.parquet": "heursched_env.data.formats.parquet",
    "heursched_env.data.recording:METADATA_KEY": "heursched_env.data.formats.recording_file",
    "heursched_env.data.recording:read_recording,write_recording": "heursched_env.data.formats.recording_file",
    "heursched_env.data.replay": "heursched_env.data.trail_replay",
    "heursched_env.data.rules:from_recording": "heursched_env.data.dataset:TauDataset.from_recording",
    "heursched_env.data.sources": "heursched_env.data.formats.sources",
    "heursched_env.data.sources:bundled_path": "heursched_env.data.formats.parquet",
    "heursched_env.data.sources:load": "heursched_env.data.formats.sources:read_source",
    "heursched_env.data.table": "heursched_env.data.formats.table",
    "heursched_env.data.trails:primal_gap": "heursched_env.gap",
    "heursched_env.env.bitset": "heursched_env.env.schedules.bitset",
    "heursched_env.env.episodes": "heursched_env.env.schedules.episodes",
    "heursched_env.env.kernel": "heursched_env.env.schedules.kernel",
    "heursched_env.env.loop": "heursched_env.env.controllers",
    "heursched_env.env.loop.adapter": "heursched_env.env.controllers.strategies",
    "heursched_env.env.loop.episodes": "heursched_env.env.controllers.episodes",
    "heursched_env.env.loop.episodes:primal_gaps": "heursched_env.gap:primal_gap",
    "heursched_env.env.loop.live": "heursched_env.env.controllers.live",
    "heursched_env.env.loop.outcomes": "heursched_env.env.controllers.outcomes",
    "heursched_env.env.loop.playing": "heursched_env.env.controllers.playing",
    "heursched_env.env.loop.replay": "heursched_env.env.controllers.replay",
    "heursched_env.env.loop.solver": "heursched_env.env.controllers.live_process",
    "heursched_env.env.loop.spaces": "heursched_env.env.controllers.spaces",
    "heursched_env.env.loop.vector": "heursched_env.env.controllers.vector",
    "heursched_env.env.observation": "heursched_env.env.schedules.observation",
    "heursched_env.env.rendering:Segment,render": "heursched_env.env.schedules.rendering",
    "heursched_env.env.rewards": "heursched_env.env.schedules.rewards",
    "heursched_env.env.single": "heursched_env.env.schedules.single",
    "heursched_env.env.tables": "heursched_env.env.schedules.tables",
    "heursched_env.env.tasks": "heursched_env.env.schedules.tasks",
    "heursched_env.env.vector:HeurSchedVectorEnv": "heursched_env.env.schedules.vector",
    "heursched_env.env.view": "heursched_env.env.schedules.view",
    "heursched_env.evaluation.agent": "heursched_env.training.schedules.task",
    "heursched_env.evaluation.agent:Agent": "heursched_env.training.agent",
    "heursched_env.evaluation.leaderboard": "heursched_env.training.schedules.judge",
    "heursched_env.evaluation.offline": "heursched_env.training.schedules.benchmark",
    "heursched_env.evaluation.offline:benchmark": "heursched_env.experiment.benchmarking",
    "heursched_env.evaluation.registry": "heursched_env.training.registry",
    "heursched_env.evaluation.results": "heursched_env.results",
    "heursched_env.evaluation.solu": "heursched_env.instances.solu",
    "heursched_env.evaluation.statistics:RESAMPLES,bootstrap_ratio": "heursched_env.bootstrap",
    "heursched_env.evaluation.training": "heursched_env.training.schedules.trainer",
    "heursched_env.evaluation:Agent,Problem,Result,Training,train": "heursched_env.training",
    "heursched_env.evaluation:benchmark": "heursched_env.experiment.benchmarking",
    "heursched_env.experiment.collection": "heursched_env.experiment.recording.collection",
    "heursched_env.experiment.pipeline": "heursched_env.experiment.running.pipeline",
    "heursched_env.experiment.plan": "heursched_env.experiment.running.plan",
    "heursched_env.experiment.race": "heursched_env.experiment.running.choosing",
    "heursched_env.experiment.race:adaptive_label": "heursched_env.experiment.racing.candidates",
    "heursched_env.experiment.resuming": "heursched_env.experiment.running.resuming",
    "heursched_env.experiment.solve_presets": "heursched_env.experiment.recording.presets",
    "heursched_env.experiment.solves": "heursched_env.experiment.recording.exploration",
    "heursched_env.experiment.tuning.budget": "heursched_env.experiment.tuning.sizing",
    "heursched_env.experiment.tuning.candidates": "heursched_env.experiment.racing.candidates",
    "heursched_env.experiment.tuning.evidence": "heursched_env.experiment.racing.evidence",
    "heursched_env.experiment.tuning.journal": "heursched_env.experiment.tuning.progress",
    "heursched_env.heuristics.plugins:load_class": "heursched_env.loading:load",
    "heursched_env.report.answer:offline_answer": "heursched_env.report.offline_tables",
    "heursched_env.report.figures:costs,leaderboard,learning_curves": "heursched_env.report.offline_figures",
    "heursched_env.report.figures:limits,success_rates,timeline": "heursched_env.report.offline_figures",
    "heursched_env.report.tables:dataset_table,leaderboard_tables": "heursched_env.report.offline_tables",
    "heursched_env.scip.budget": "heursched_env.control.schedules.budget",
    "heursched_env.scip.budget:SUB_MIP_SETUP": "heursched_env.scip.heuristics.lns",
    "heursched_env.scip.capi": "heursched_env.scip.bindings.capi",
    "heursched_env.scip.diving": "heursched_env.scip.heuristics.diving",
    "heursched_env.scip.exploring": "heursched_env.scip.recording.exploring",
    "heursched_env.scip.export": "heursched_env.scip.problem.export",
    "heursched_env.scip.extraction": "heursched_env.scip.problem.extraction",
    "heursched_env.scip.extraction:compile_kernels": "heursched_env.scip.kernels:load",
    "heursched_env.scip.fork": "heursched_env.scip.recording.fork",
    "heursched_env.scip.heuristics.building:compile_kernels": "heursched_env.scip.kernels:load",
    "heursched_env.scip.heuristics.reduction": "heursched_env.scip.problem.reduction",
    "heursched_env.scip.heuristics.slacks": "heursched_env.scip.problem.slacks",
    "heursched_env.scip.hooks": "heursched_env.scip.bindings.hooks",
    "heursched_env.scip.lns": "heursched_env.scip.heuristics.lns",
    "heursched_env.scip.lns:Search": "heursched_env.scip.heuristics.lns:SubMipWatcher",
    "heursched_env.scip.matrix": "heursched_env.scip.problem.matrix",
    "heursched_env.scip.models": "heursched_env.scip.problem.models",
    "heursched_env.scip.native": "heursched_env.scip.kernels.native",
    "heursched_env.scip.parameters": "heursched_env.scip.bindings.parameters",
    "heursched_env.scip.reraise": "heursched_env.scip.bindings.reraise",
    "heursched_env.scip.setfile": "heursched_env.scip.problem.setfile",
    "heursched_env.scip.shadow": "heursched_env.scip.recording.shadow",
    "heursched_env.scip.shield": "heursched_env.scip.bindings.shield",
    "heursched_env.training.adjusted": "heursched_env.training.schedules.adjusted",
    "heursched_env.training.agent:DEFAULT_STEPS,Point,Problem,Result": "heursched_env.training.schedules.task",
    "heursched_env.training.documents": "heursched_env.training.schedules.documents",
    "heursched_env.training.leaderboard:AnyRow,leaderboard,ranked": "heursched_env.training.schedules.judge",
    "heursched_env.training.loop": "heursched_env.training.controllers",
    "heursched_env.training.loop.benchmark": "heursched_env.training.controllers.benchmark",
    "heursched_env.training.loop.benchmark:EPISODES": "heursched_env.training.controllers.trainer",
    "heursched_env.training.loop.benchmark:REFERENCE": "heursched_env.training.leaderboard",
    "heursched_env.training.loop.benchmark:Standing": "heursched_env.training.controllers.judge",
    "heursched_env.training.loop.task": "heursched_env.training.controllers.task",
    "heursched_env.training.loop.trainer": "heursched_env.training.controllers.trainer",
    "heursched_env.training.loop.trainer:AGENTS": "heursched_env.training.registry",
    "heursched_env.training.offline": "heursched_env.training.schedules.benchmark",
    "heursched_env.training.origin:origin": "heursched_env.training.schedules.benchmark",
    "heursched_env.training.runs:SNAPSHOT": "heursched_env.training.schedules.benchmark",
    "heursched_env.training.trainer": "heursched_env.training.schedules.trainer",
}


def current_path(path: str) -> str:
    """Return where the table sends a `module` or a `module:name`, without importing it. Other paths stay as is."""
    module, colon, name = path.partition(":")
    outer, dot, inner = name.partition(".")
    if outer in _NAMES.get(module, ()):
        return _NAMES[module][outer] + dot + inner
    return current_path(MOVED[module] + colon + name) if module in MOVED else path


def _names_by_module() -> dict[str, dict[str, str]]:
    """Per module that a row concerns, its moved names and the `module:name` of each. A module concerns its packages."""
    found: dict[str, dict[str, str]] = {}
    for old, new in MOVED.items():
        module, _, names = old.partition(":")
        homes = found.setdefault(module, {})
        homes |= {name: new if ":" in new else f"{new}:{name}" for name in names.split(",") if name}
        while module := module.rpartition(".")[0]:
            found.setdefault(module, {})
    return found


_NAMES = _names_by_module()


def _look_up(module: str, name: str) -> Any:
    """The `__getattr__` of a module that a row concerns."""
    if name in _NAMES[module]:
        return pkgutil.resolve_name(_NAMES[module][name])
    if f"{module}.{name}" in _NAMES:
        return importlib.import_module(f"{module}.{name}")
    if module in MOVED and not name.startswith("__"):
        return getattr(importlib.import_module(MOVED[module]), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _equip(module: ModuleType) -> None:
    vars(module)["__getattr__"] = functools.partial(_look_up, module.__name__)


class _GoneLoader:
    """Loads a module whose file is gone."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        offered = list(_NAMES[old])
        if old in MOVED:
            new = importlib.import_module(MOVED[old])
            # A package gets a stand-in, or Python would put its old submodules into the new package.
            if not offered and not hasattr(module, "__path__"):
                sys.modules[old] = new
                return
            offered += getattr(new, "__all__", [name for name in vars(new) if not name.startswith("_")])
        vars(module)["__all__"] = offered
        _equip(module)


class _EquippingLoader:
    """Loads a module that still exists with its own loader, and then lets it find what has moved out of it."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _equip(module)


class _Finder:
    """Stands first in `sys.meta_path`, and costs any other import one look-up in a dict."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _NAMES:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Finder))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        loader: Any
        # A spec has no origin if it is of a bare folder, such as one that an upgrade left with only its __pycache__.
        if spec is not None and spec.origin is not None:
            loader = _EquippingLoader(spec.loader)
            spec.loader = loader
            return spec
        loader = _GoneLoader()
        return ModuleSpec(name, loader, is_package=any(other.startswith(f"{name}.") for other in _NAMES))


sys.meta_path.insert(0, _Finder())
for _name in _NAMES.keys() & sys.modules.keys():
    _equip(sys.modules[_name])
