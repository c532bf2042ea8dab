"""The three families of random instances."""

from dataclasses import dataclass

import numpy as np

from heursched_env.instances.lpfile import Problem


@dataclass(frozen=True)
class Graph:
    vertices: int
    edges: list[tuple[int, int]]


def gisp_on(graph: Graph, rng: np.random.Generator) -> Problem:
    """The generalized independent set problem with the paper's numbers.

    A vertex earns 100. Two chosen vertices must not share an edge, but three edges in four can be removed for 1.
    """
    problem = Problem("Maximize")
    x = [problem.variable(f"x{vertex}", 100) for vertex in range(graph.vertices)]
    for (u, v), removable in zip(graph.edges, rng.random(len(graph.edges)) < 0.75, strict=True):
        removal = [(-1, problem.variable(f"y{u}_{v}", -1))] if removable else []
        problem.constrain([(1, x[u]), (1, x[v]), *removal], "<=", 1)
    return problem


def gisp(size: int, rng: np.random.Generator) -> Problem:
    """GISP on `size` vertices, each pair of which is an edge with probability 0.1."""
    pairs = np.column_stack(np.triu_indices(size, 1))
    return gisp_on(Graph(size, [(u, v) for u, v in pairs[rng.random(len(pairs)) < 0.1].tolist()]), rng)


def fcmnf(size: int, rng: np.random.Generator) -> Problem:
    """Fixed-charge multicommodity network flow with `size` vertices, 4 × size arcs and `size` commodities.

    Opening an arc has a fixed cost, and the commodities share its capacity. The instance is feasible by
    construction: the arcs hold a cycle through all vertices, and capacities are raised until one fewest-arcs
    path per commodity fits.
    """
    cycle = rng.permutation(size).tolist()
    chosen = {(cycle[k - 1], cycle[k]) for k in range(size)}
    while len(chosen) < min(4 * size, size * (size - 1)):
        u, v = rng.choice(size, 2, replace=False).tolist()
        chosen.add((u, v))
    arcs = sorted(chosen)
    commodities = [(*rng.choice(size, 2, replace=False).tolist(), int(rng.integers(10, 101))) for _ in range(size)]
    load = dict.fromkeys(arcs, 0)
    for source, target, demand in commodities:
        for arc in _fewest_arcs(arcs, source, target):
            load[arc] += demand

    problem = Problem("Minimize")
    for u, v in arcs:
        unit_cost = int(rng.integers(11, 51))
        opened = problem.variable(f"y{u}_{v}", int(rng.integers(100, 251)) * 50)
        flows = [problem.variable(f"x{u}_{v}_{k}", unit_cost, binary=False) for k in range(size)]
        capacity = max(load[u, v], int(rng.integers(100, 401)))
        problem.constrain([*((1, flow) for flow in flows), (-capacity, opened)], "<=", 0)
    for vertex in range(size):
        touching = [(1 if u == vertex else -1, u, v) for u, v in arcs if vertex in (u, v)]
        for k, (source, target, demand) in enumerate(commodities):
            supply = demand * ((vertex == source) - (vertex == target))
            problem.constrain([(sign, f"x{u}_{v}_{k}") for sign, u, v in touching], "=", supply)
    return problem


def _fewest_arcs(arcs: list[tuple[int, int]], source: int, target: int) -> list[tuple[int, int]]:
    paths: dict[int, list[tuple[int, int]]] = {source: []}
    while target not in paths:
        paths |= {v: [*paths[u], (u, v)] for u, v in arcs if u in paths and v not in paths}
    return paths[target]


def setcover(size: int, rng: np.random.Generator) -> Problem:
    """Cover `size` elements with 2 × size sets that cost 1 to 100. An element lies in 5% of the sets, or in two."""
    problem = Problem("Minimize")
    x = [problem.variable(f"x{column}", cost) for column, cost in enumerate(rng.integers(1, 101, 2 * size))]
    for _ in range(size):
        columns = rng.choice(len(x), max(2, rng.binomial(len(x), 0.05)), replace=False)
        problem.constrain([(1, x[column]) for column in sorted(columns)], ">=", 1)
    return problem
