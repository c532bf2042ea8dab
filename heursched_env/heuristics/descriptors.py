"""What a heuristic is, as far as anything outside its own module needs to know, and those that come with heursched.

SCIP's own stand in its order of priority.
"""

import functools
from dataclasses import dataclass

from heursched_env.errors import InputError

LP = "lp"
INCUMBENT = "incumbent"
MEMORY = "memory"
ENGINE = "engine"
SUB_MIP_NODES = "sub-MIP nodes"

_PACKAGE = "heursched_env.scip.heuristics"


@dataclass(frozen=True)
class Descriptor:
    """All that the recorder, the envs, the executor and the report know of a heuristic.

    Attributes:
        name: Its name in schedules and recordings.
        group: Its class, such as `diving` or `neighbourhood`.
        unit: What its limit counts, in the plural.
        needs: What must exist before it can run: any of `"lp"` (a fractional LP solution), `"incumbent"`, `"memory"`.
        runner: The `module:Class` that runs it.
        limit: The limit of a call for which nobody chose one. `None` lets the call run to its own end.
        sizes: Its variants. A size is the share of the problem that it leaves free, and `name@size` names a variant.
        has_setup: Whether a call costs time before its first iteration.
        scales: Whether its limit must grow with the number of fractional variables.
        weight: How much an untrained bandit expects of it, where 1 is a neighbourhood.
        scip_plugin: Whether SCIP has a heuristic of this name, which a schedule takes out of SCIP's own loop.
    """

    name: str
    group: str = "custom"
    unit: str = "iterations"
    needs: tuple[str, ...] = ()
    runner: str = ""
    limit: int | None = None
    sizes: tuple[float, ...] = ()
    has_setup: bool = True
    scales: bool = False
    weight: float = 1.0
    scip_plugin: bool = False

    def __post_init__(self) -> None:
        if not self.name or any(mark in self.name for mark in "@, "):
            raise InputError(f"a heuristic needs a name without '@', ',' or spaces, not {self.name!r}")
        if not set(self.needs) <= {LP, INCUMBENT, MEMORY}:
            known = f"{LP!r}, {INCUMBENT!r} and {MEMORY!r}"
            raise InputError(f"{self.name}: needs must be a tuple of {known}, not {self.needs!r}")
        if not all(0 < size < 1 for size in self.sizes):
            raise InputError(f"{self.name}: each size must lie between 0 and 1, not {self.sizes!r}")

    @property
    def variants(self) -> tuple[str, ...]:
        """The names under which it is recorded: one per size, or just its own."""
        return tuple(variant(self.name, size) for size in self.sizes) or (self.name,)

    @property
    def usual_size(self) -> float | None:
        """The size at which it starts where its name states none."""
        return self.sizes[len(self.sizes) // 2] if self.sizes else None


def variant(name: str, size: float | None) -> str:
    """The name of a heuristic at a size, such as `support@0.3`."""
    return name if size is None else f"{name}@{size:.3g}"


@functools.lru_cache(maxsize=1024)
def split_variant(name: str) -> tuple[str, float | None]:
    """Take `support@0.3` apart. A name that ends in no valid size is returned whole."""
    base, _, text = name.rpartition("@")
    try:
        size = float(text)
    except ValueError:
        return name, None
    return (base, size) if base and 0 < size < 1 else (name, None)


def _diver(name: str, runner: str = "Diver", weight: float = 0.05, needs: tuple[str, ...] = (LP,)) -> Descriptor:
    return Descriptor(
        name,
        group="diving",
        unit="probing nodes",
        needs=needs,
        runner=f"{_PACKAGE}.diving:{runner}",
        has_setup=False,
        scales=True,
        weight=weight,
        scip_plugin=True,
    )


def _lns(name: str, runner: str = "Lns", needs: tuple[str, ...] = (LP, INCUMBENT)) -> Descriptor:
    return Descriptor(
        name,
        group="lns",
        unit=SUB_MIP_NODES,
        needs=needs,
        runner=f"{_PACKAGE}.lns:{runner}",
        limit=50,
        weight=0.02,
        scip_plugin=True,
    )


def _neighbourhood(name: str, needs: tuple[str, ...] = (INCUMBENT,), weight: float = 1.0) -> Descriptor:
    return Descriptor(
        name,
        group="neighbourhood",
        unit=SUB_MIP_NODES,
        needs=needs,
        runner=f"{_PACKAGE}.neighbourhoods:{name.capitalize()}",
        limit=50,
        sizes=(0.1, 0.3, 0.6),
        weight=weight,
    )


def _fixing(name: str, runner: str, limit: int, weight: float) -> Descriptor:
    return Descriptor(
        name, group="fixing", unit="tries", runner=f"{_PACKAGE}.fixing:{runner}", limit=limit, weight=weight
    )


def _remembering(name: str, needs: tuple[str, ...], sizes: tuple[float, ...]) -> Descriptor:
    return Descriptor(
        name,
        group="memory",
        unit=SUB_MIP_NODES,
        needs=needs,
        runner=f"{_PACKAGE}.recalling:{name.capitalize()}",
        limit=200,
        sizes=sizes,
        weight=2.0,
    )


def _engine(name: str, runner: str, unit: str, limit: int) -> Descriptor:
    runner = f"{_PACKAGE}.engines:{runner}"
    return Descriptor(name, group=ENGINE, unit=unit, runner=runner, limit=limit, sizes=(0.3,), weight=2.0)


def _local_search(name: str, group: str, needs: tuple[str, ...] = (), weight: float = 1.0) -> Descriptor:
    runner = f"{_PACKAGE}.jump:{name.capitalize()}"
    return Descriptor(name, group=group, unit="steps", needs=needs, runner=runner, limit=50_000, weight=weight)


BUILT_IN = (
    _diver("farkasdiving", "FarkasDiver", weight=0.3),
    _diver("conflictdiving"),
    _diver("coefdiving"),
    _diver("pscostdiving", "RootGuidedDiver", weight=0.15),
    _diver("fracdiving", weight=0.15),
    _diver("veclendiving"),
    _diver("distributiondiving", "DistributionDiver"),
    _diver("actconsdiving"),
    _diver("linesearchdiving", "RootGuidedDiver"),
    _diver("guideddiving", weight=0.15, needs=(LP, INCUMBENT)),
    _lns("rens", "Rens", needs=(LP,)),
    _lns("rins"),
    _lns("localbranching"),
    _lns("trustregion", "TrustRegion"),
    _lns("mutation"),
    _lns("crossover", "Crossover"),
    _lns("dins", "Dins"),
    _local_search("jump", "jump"),
    _local_search("tabu", "escape", weight=0.3),
    _local_search("ruin", "escape", (INCUMBENT,), weight=0.5),
    _neighbourhood("support"),
    _neighbourhood("relaxation", needs=(LP, INCUMBENT)),
    _neighbourhood("graph"),
    _neighbourhood("rows", weight=0.5),
    _neighbourhood("random", weight=0.5),
    _neighbourhood("cluster"),
    _neighbourhood("rounding", needs=(LP,), weight=0.5),
    _fixing("propagate", "Propagate", limit=5, weight=0.02),
    _fixing("lpfix", "LpFix", limit=5, weight=0.2),
    _fixing("complete", "Complete", limit=1, weight=10.0),
    Descriptor(
        "repair",
        group="fixing",
        unit=SUB_MIP_NODES,
        runner=f"{_PACKAGE}.neighbourhoods:Repair",
        limit=200,
        sizes=(0.1, 0.3, 0.6),
    ),
    _engine("highs", "Engine", SUB_MIP_NODES, 50),
    _engine("cpsat", "CpSat", "conflicts", 20_000),
    _remembering("recall", (MEMORY,), (0.03, 0.1, 0.3, 0.6)),
    _remembering("blend", (MEMORY, INCUMBENT), (0.03, 0.1, 0.3)),
)
