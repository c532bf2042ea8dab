"""The adjusted cost: one number for a schedule on held-out nodes, with no jump where coverage crosses alpha.

    adjusted cost = cost + fallback price × max(0, alpha − coverage) / alpha

The *fallback* is a schedule that solves every solvable node of the train split, and its price is the cost of running
it to its end. A schedule that delivers a tenth less coverage than asked pays a tenth of that price. So one that
solves nothing pays as much as the fallback ever can, and giving up early does not win.
"""

import numpy as np
from numpy.typing import ArrayLike

from heursched_env.bootstrap import Ratio, bootstrap
from heursched_env.data.dataset import Floats, TauDataset
from heursched_env.schedule import Schedule

_BLOCKS = 200


def fallback_price(data: TauDataset) -> float:
    """Return the cost of a whole run of limits that together solve every solvable node.

    The limits are raised greedily, by most nodes per added cost. The price depends on no agent's result, and a dear
    heuristic that solves nothing new does not raise it.
    """
    paid = np.zeros(len(data.heuristics))
    unsolved = data.solvable
    while unsolved.any():
        offers = []
        for h, tau in enumerate(data.tau):
            limits = np.sort(tau[unsolved & np.isfinite(tau)])
            if len(limits):
                added = data.setups[h] + data.costs[h] * limits - paid[h]
                per_node = added / np.arange(1, len(limits) + 1)
                offers.append((per_node.min(), h, limits[per_node.argmin()]))
        _, h, limit = min(offers)
        paid[h] = data.setups[h] + data.costs[h] * limit
        unsolved = unsolved & (data.tau[h] > limit)
    return float(paid.sum())


def adjusted_cost(cost: ArrayLike, coverage: ArrayLike, alpha: float, price: float) -> Floats:
    """Return the cost plus the charge for a shortfall below alpha. `price` is the `fallback_price`."""
    shortfall = np.maximum(0.0, np.subtract(alpha, coverage))
    return np.asarray(np.add(cost, price * shortfall / alpha))


def unit_totals(data: TauDataset, values: ArrayLike) -> Floats:
    """Sum one value per node by instance, or by block of nodes where the data has too few instances to resample."""
    units = data.instance_of if len(data.instances) > 1 else np.arange(data.n_nodes) % _BLOCKS
    return np.asarray(np.bincount(units, np.asarray(values, float)), float)


def adjusted_ratio(data: TauDataset, schedule: Schedule, reference: Schedule, alpha: float, price: float) -> Ratio:
    """Return the adjusted cost relative to the reference's, with a 95% bootstrap interval over instances."""

    def adjusted(nodes: Floats, solvable: Floats, cost: Floats, solved: Floats) -> Floats:
        # A resample may have no solvable node, and then misses none.
        coverage = np.divide(solved, solvable, out=np.ones_like(solved), where=solvable > 0)
        return adjusted_cost(cost / nodes, coverage, alpha, price)

    def ratio(nodes: Floats, solvable: Floats, *scores: Floats) -> Floats:
        return adjusted(nodes, solvable, *scores[:2]) / adjusted(nodes, solvable, *scores[2:])

    per_node = (np.ones(data.n_nodes), data.solvable, *data.node_costs(schedule), *data.node_costs(reference))
    return bootstrap(ratio, *(unit_totals(data, values) for values in per_node))
