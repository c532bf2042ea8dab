"""The import paths of earlier releases. Importing this module makes them work; the package itself never uses them.

A row of the table has one of three forms:

    "a.old": "a.new"              The module has moved. If `a.old` is still a file, `a.new` has what that file lacks.
    "a.old:x,y": "a.new"          These names have moved, whether or not `a.old` still exists.
    "a.old:x": "a.new:Other.y"    This name has moved, and is now called something else.

Braces stand for one row per word, as in `"a.{x,y}": "b.{}"`. Nothing is imported before a user asks for its old path.
"""

import functools
import importlib
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROWS = {
    "heursched_agents.{bandits,best,checkpoint,exact,greedy,integral}": "heursched_agents.schedules.{}",
    "heursched_agents.{linucb,network,ppo,random,search,smac}": "heursched_agents.schedules.{}",
    "heursched_agents.loop": "heursched_agents.controllers",
    "heursched_agents.loop.{bandit,control_all,greedy,network,ppo,random}": "heursched_agents.controllers.{}",
    "heursched_env.cli.controllers": "heursched_env.cli.tracks",
    "heursched_env.cli.data:{collect,generate,inspect}": "heursched_env.cli.commands.{}",
    "heursched_env.cli.learning:RUN_JOBS": "heursched_env.cli.options",
    "heursched_env.cli.learning:{benchmark,report,run,train,tune}": "heursched_env.cli.commands.{}",
    "heursched_env.cli.solves:inspect": "heursched_env.cli.commands.inspect:inspect_solves",
    "heursched_env.cli.solves:record_solves": "heursched_env.cli.commands.record_solves",
    "heursched_env.cli.solving:{evaluate,reference,solve}": "heursched_env.cli.commands.{}",
    "heursched_env.cli.training:{benchmark,train}": "heursched_env.cli.commands.{}",
    "heursched_env.control.{account,bandit,budget,experience,passes}": "heursched_env.control.schedules.{}",
    "heursched_env.control.{acting,controller,guard}": "heursched_env.control.controllers.{}",
    "heursched_env.control.{network,observation,steering}": "heursched_env.control.controllers.{}",
    "heursched_env.control.schedules.bandit:DISFAVOUR,FAVOUR": "heursched_env.control.schedules.arms",
    "heursched_env.control.observation:relative_gaps": "heursched_env.gap:relative_gap",
    "heursched_env.data.{authors_log,cells,csv_table,export,parquet,sources,table}": "heursched_env.data.formats.{}",
    "heursched_env.data.formats.recording": "heursched_env.data.formats.recording_file",
    "heursched_env.data.formats.solves": "heursched_env.data.formats.solves_file",
    "heursched_env.data.formats.sources:bundled_path": "heursched_env.data.formats.parquet",
    "heursched_env.data.recording:METADATA_KEY": "heursched_env.data.formats.recording_file",
    "heursched_env.data.recording:read_recording,write_recording": "heursched_env.data.formats.recording_file",
    "heursched_env.data.replay": "heursched_env.data.trail_replay",
    "heursched_env.data.rules:from_recording": "heursched_env.data.dataset:TauDataset.from_recording",
    "heursched_env.data.sources:bundled_path": "heursched_env.data.formats.parquet",
    "heursched_env.data.sources:load": "heursched_env.data.formats.sources:read_source",
    "heursched_env.data.trails:primal_gap": "heursched_env.gap",
    "heursched_env.env.{bitset,episodes,kernel,observation,rewards}": "heursched_env.env.schedules.{}",
    "heursched_env.env.{single,tables,tasks,view}": "heursched_env.env.schedules.{}",
    "heursched_env.env.loop": "heursched_env.env.controllers",
    "heursched_env.env.loop.adapter": "heursched_env.env.controllers.strategies",
    "heursched_env.env.loop.{episodes,live,outcomes,playing,replay,spaces,vector}": "heursched_env.env.controllers.{}",
    "heursched_env.env.loop.episodes:primal_gaps": "heursched_env.gap:primal_gap",
    "heursched_env.env.loop.solver": "heursched_env.env.controllers.live_process",
    "heursched_env.env.rendering:Segment,render": "heursched_env.env.schedules.rendering",
    "heursched_env.env.vector:HeurSchedVectorEnv": "heursched_env.env.schedules.vector",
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
    "heursched_env.experiment.{pipeline,plan,resuming}": "heursched_env.experiment.running.{}",
    "heursched_env.experiment.race": "heursched_env.experiment.running.choosing",
    "heursched_env.experiment.race:adaptive_label": "heursched_env.experiment.racing.candidates",
    "heursched_env.experiment.solve_presets": "heursched_env.experiment.recording.presets",
    "heursched_env.experiment.solves": "heursched_env.experiment.recording.exploration",
    "heursched_env.experiment.tuning.budget": "heursched_env.experiment.tuning.sizing",
    "heursched_env.experiment.tuning.{candidates,evidence}": "heursched_env.experiment.racing.{}",
    "heursched_env.experiment.tuning.journal": "heursched_env.experiment.tuning.progress",
    "heursched_env.experiment.tuning.stages:AGENTS,CONTROL,DATASET": "heursched_env.experiment.tuning.learners",
    "heursched_env.experiment.tuning.stages:HURRIED,SHORT_PRESOLVE": "heursched_env.experiment.tuning.learners",
    "heursched_env.experiment.tuning.stages:WORTH_HURRYING": "heursched_env.experiment.tuning.learners",
    "heursched_env.heuristics.plugins:load_class": "heursched_env.loading:load",
    "heursched_env.jobs.filesystem": "heursched_env.filesystem",
    "heursched_env.report.answer:offline_answer": "heursched_env.report.offline_tables",
    "heursched_env.report.figures:costs,leaderboard,learning_curves": "heursched_env.report.offline_figures",
    "heursched_env.report.figures:limits,success_rates,timeline": "heursched_env.report.offline_figures",
    "heursched_env.report.tables:dataset_table,leaderboard_tables": "heursched_env.report.offline_tables",
    "heursched_env.scip.budget": "heursched_env.control.schedules.budget",
    "heursched_env.scip.budget:SUB_MIP_SETUP": "heursched_env.scip.heuristics.lns",
    "heursched_env.scip.{capi,hooks,parameters,reraise,shield}": "heursched_env.scip.bindings.{}",
    "heursched_env.scip.{diving,lns}": "heursched_env.scip.heuristics.{}",
    "heursched_env.scip.{exploring,fork,shadow}": "heursched_env.scip.recording.{}",
    "heursched_env.scip.{export,extraction,matrix,models,setfile}": "heursched_env.scip.problem.{}",
    "heursched_env.scip.extraction:compile_kernels": "heursched_env.scip.kernels:load",
    "heursched_env.scip.heuristics.building:compile_kernels": "heursched_env.scip.kernels:load",
    "heursched_env.scip.heuristics.{reduction,slacks}": "heursched_env.scip.problem.{}",
    "heursched_env.scip.lns:Search": "heursched_env.scip.heuristics.lns:SubMipWatcher",
    "heursched_env.scip.native": "heursched_env.scip.kernels.native",
    "heursched_env.scip.scheduler:Source,attach": "heursched_env.scip.attaching",
    "heursched_env.training.{adjusted,documents,trainer}": "heursched_env.training.schedules.{}",
    "heursched_env.training.agent:DEFAULT_STEPS,Point,Problem,Result": "heursched_env.training.schedules.task",
    "heursched_env.training.leaderboard:AnyRow,leaderboard,ranked": "heursched_env.training.schedules.judge",
    "heursched_env.training.loop": "heursched_env.training.controllers",
    "heursched_env.training.loop.{benchmark,task,trainer}": "heursched_env.training.controllers.{}",
    "heursched_env.training.loop.benchmark:EPISODES": "heursched_env.training.controllers.trainer",
    "heursched_env.training.loop.benchmark:REFERENCE": "heursched_env.training.leaderboard",
    "heursched_env.training.loop.benchmark:Standing": "heursched_env.training.controllers.judge",
    "heursched_env.training.loop.trainer:AGENTS": "heursched_env.training.registry",
    "heursched_env.training.offline": "heursched_env.training.schedules.benchmark",
    "heursched_env.training.origin:origin": "heursched_env.training.schedules.benchmark",
    "heursched_env.training.runs:SNAPSHOT": "heursched_env.training.schedules.benchmark",
}


def _spelled_out(rows: dict[str, str]) -> Iterator[tuple[str, str]]:
    for old, new in rows.items():
        start, _, words = old.removesuffix("}").partition("{")
        yield from ((start + word, new.format(word)) for word in words.split(","))


MOVED = dict(_spelled_out(_ROWS))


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
