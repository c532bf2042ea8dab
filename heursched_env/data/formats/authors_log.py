"""Reading the log that the patched SCIP of Chmiela et al. prints."""

import math
from collections import defaultdict

import numpy as np

from heursched_env import heuristics
from heursched_env.data.rules import LEAST_COST
from heursched_env.data.tau import TauTable, check_size
from heursched_env.errors import InputError

HEADER = "Diving Heuristic  :"
_FULL_NAMES = {name[:17]: name for name in heuristics.PAPER}  # the log cuts names at 17 characters
# The columns of the log.
_NAME = 0
_NODE = 1
_SOLUTIONS = 2
_DEPTH = 5
_SECONDS = 6
_SUB_MIP_NODES = 9


def read_log(text: str, source: str) -> TauTable:
    """A call succeeds if it found any solution. τ is its depth, or for LNS its sub-MIP nodes."""
    taus: dict[tuple[str, int], float] = {}
    rates: dict[str, list[float]] = defaultdict(list)
    nodes: dict[tuple[int, str], int] = {}
    instances = [""]
    inside = False
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("@01 "):
            instances.append(line[4:].strip(" ="))
        elif line.startswith(HEADER) or not line.strip():
            inside = bool(line.strip())
        elif inside:
            cells = [cell.strip() for cell in line.split("|")]
            name = _FULL_NAMES.get(cells[_NAME], cells[_NAME])
            try:
                found = int(cells[_SOLUTIONS])
                seconds = float(cells[_SECONDS])
                sub_nodes = int(cells[_SUB_MIP_NODES])
                has_sub_mip = heuristics.describe(name).unit == heuristics.SUB_MIP_NODES
                iterations = sub_nodes if has_sub_mip else int(cells[_DEPTH])
                if min(found, seconds, iterations) < 0 or not math.isfinite(seconds):
                    raise ValueError
            except (IndexError, ValueError):
                raise InputError(f"{source}, row {number}: not a row of ten cells with numbers of at least 0") from None
            rates[name].append((seconds or LEAST_COST) / max(1, iterations))
            node = nodes.setdefault((len(instances) - 1, cells[_NODE]), len(nodes))
            if found:  # SCIP may call a heuristic at a node again; the last success stands, as in the authors' script
                taus[name, node] = iterations
    if not nodes:
        raise InputError(f"{source}: the log holds no heuristic call")
    check_size(source, len(rates), len(nodes))
    rows = {name: h for h, name in enumerate(rates)}
    table = np.full((len(rows), len(nodes)), np.inf)
    for (name, node), tau in taus.items():
        table[rows[name], node] = tau
    costs = [float(f"{np.mean(values):.12g}") for values in rates.values()]
    return TauTable.from_arrays(table, list(rows), costs, instances=[instances[k] for k, _ in nodes], name=source)
