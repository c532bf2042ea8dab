"""The descriptors of the heuristics that come with heursched. SCIP's own stand in its order of priority."""

from heursched_env.heuristics.descriptor import INCUMBENT, LP, MEMORY, SUB_MIP_NODES, Descriptor

_PACKAGE = "heursched_env.scip.heuristics"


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
    Descriptor("jump", group="jump", unit="steps", runner=f"{_PACKAGE}.jump:Jump", limit=50_000),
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
    _remembering("recall", (MEMORY,), (0.03, 0.1, 0.3, 0.6)),
    _remembering("blend", (MEMORY, INCUMBENT), (0.03, 0.1, 0.3)),
)
