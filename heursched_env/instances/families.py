"""Building a MIP as an LP file: `LpModel`, the built-in families, and the DIMACS graphs that gisp can start from.

A seed must give the same instance in every release.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from heursched_env.errors import InputError
from heursched_env.files import MEGABYTE, StrPath, decode
from heursched_env.instances.compression import unpack

Terms = Iterable[tuple[float, str]]

_TERMS_PER_LINE = 10

# Timetabling
SLOTS = 5
# A little below the density at which random graphs stop having a colouring with this many colours.
CLASHES_PER_EVENT = 12

# Lot sizing
PERIODS = 16
OVERTIME_COST = 40

MAX_GRAPH_BYTES = 256 * MEGABYTE
MAX_VERTICES = 1_000_000


def _number(value: float, sign: str = "-") -> str:
    """Spell a number with all its digits, and a whole one without a point."""
    if math.isnan(value):
        raise InputError("an LP file cannot hold NaN")
    return f"{float(value):{sign}}".removesuffix(".0") if value else f"{0:{sign}}"


def _sum(terms: Terms) -> str:
    words = [f"{_number(coefficient, '+')} {name}" for coefficient, name in terms]
    starts = range(0, len(words), _TERMS_PER_LINE)
    return "\n  ".join(" ".join(words[start : start + _TERMS_PER_LINE]) for start in starts)


@dataclass
class LpModel:
    """A MIP under construction. A term is a pair of a coefficient and a variable's name.

    Attributes:
        sense: "Minimize" or "Maximize".
    """

    sense: str
    objective: list[tuple[float, str]] = field(default_factory=list)
    binaries: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    integers: list[str] = field(default_factory=list)
    bounds: list[str] = field(default_factory=list)

    def variable(self, name: str, coefficient: float, *, binary: bool = True) -> str:
        """Add a binary variable, or else a continuous one of at least 0, and return its name.

        `coefficient` is its factor in the objective.
        """
        self.objective.append((coefficient, name))
        if binary:
            self.binaries.append(name)
        return name

    def continuous(self, name: str, coefficient: float, lower: float = 0, upper: float = math.inf) -> str:
        """Add a continuous variable between two bounds, and return its name."""
        if (lower, upper) != (0, math.inf):
            self.bounds.append(f" {_number(lower)} <= {name} <= {_number(upper)}")
        return self.variable(name, coefficient, binary=False)

    def integer(self, name: str, coefficient: float, lower: float = 0, upper: float = math.inf) -> str:
        """Add an integer variable between two bounds, and return its name."""
        self.integers.append(name)
        return self.continuous(name, coefficient, lower, upper)

    def constrain(self, terms: Terms, relation: str, side: float) -> None:
        """Add the row `terms relation side`, where the relation is `<=`, `>=` or `=`."""
        if relation not in ("<=", ">=", "="):
            raise InputError(f"a row's relation is <=, >= or =, not {relation!r}")
        self.rows.append(f" c{len(self.rows)}: {_sum(terms)} {relation} {_number(side)}")

    def constrain_between(self, lower: float, terms: Terms, upper: float) -> None:
        """Add `lower <= terms <= upper`. It becomes two rows, the only form that all readers take."""
        terms = list(terms)
        self.constrain(terms, ">=", lower)
        self.constrain(terms, "<=", upper)

    def text(self) -> str:
        """Return the LP file."""
        lines = [self.sense, f" obj: {_sum(self.objective)}", "Subject To", *self.rows]
        if self.bounds:
            lines += ["Bounds", *self.bounds]
        if self.integers:
            lines += ["Generals", *(f" {name}" for name in self.integers)]
        lines += ["Binaries", *(f" {name}" for name in self.binaries), "End"]
        return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Graph:
    """An undirected graph. `vertices` is their number, and they count from 0."""

    vertices: int
    edges: list[tuple[int, int]]


def gisp_on(graph: Graph, rng: np.random.Generator) -> LpModel:
    """Build the generalized independent set problem (GISP) on a graph, with the paper's numbers.

    A vertex earns 100. Two chosen vertices must not share an edge, but three edges in four can be removed for 1.
    """
    model = LpModel("Maximize")
    x = [model.variable(f"x{vertex}", 100) for vertex in range(graph.vertices)]
    for (u, v), removable in zip(graph.edges, rng.random(len(graph.edges)) < 0.75, strict=True):
        removal = [(-1, model.variable(f"y{u}_{v}", -1))] if removable else []
        model.constrain([(1, x[u]), (1, x[v]), *removal], "<=", 1)
    return model


def gisp(size: int, rng: np.random.Generator) -> LpModel:
    """Build GISP on `size` vertices, each pair of which is an edge with probability 0.1."""
    pairs = np.column_stack(np.triu_indices(size, 1))
    edges = pairs[rng.random(len(pairs)) < 0.1]
    return gisp_on(Graph(size, [(u, v) for u, v in edges.tolist()]), rng)


def fcmnf(size: int, rng: np.random.Generator) -> LpModel:
    """Build a fixed-charge flow network with `size` vertices, 4 × size arcs and `size` commodities.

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
    commodities = []
    for _ in range(size):
        source, target = rng.choice(size, 2, replace=False).tolist()
        commodities.append((source, target, int(rng.integers(10, 101))))
    load = dict.fromkeys(arcs, 0)
    for source, target, demand in commodities:
        for arc in _fewest_arcs(arcs, source, target):
            load[arc] += demand

    model = LpModel("Minimize")
    for u, v in arcs:
        unit_cost = int(rng.integers(11, 51))
        opened = model.variable(f"y{u}_{v}", int(rng.integers(100, 251)) * 50)
        flows = [model.variable(f"x{u}_{v}_{k}", unit_cost, binary=False) for k in range(size)]
        capacity = max(load[u, v], int(rng.integers(100, 401)))
        model.constrain([*((1, flow) for flow in flows), (-capacity, opened)], "<=", 0)
    for vertex in range(size):
        touching = [(1 if u == vertex else -1, u, v) for u, v in arcs if vertex in (u, v)]
        for k, (source, target, demand) in enumerate(commodities):
            supply = demand * ((vertex == source) - (vertex == target))
            model.constrain([(sign, f"x{u}_{v}_{k}") for sign, u, v in touching], "=", supply)
    return model


def _fewest_arcs(arcs: list[tuple[int, int]], source: int, target: int) -> list[tuple[int, int]]:
    paths: dict[int, list[tuple[int, int]]] = {source: []}
    while target not in paths:
        paths |= {v: [*paths[u], (u, v)] for u, v in arcs if u in paths and v not in paths}
    return paths[target]


def setcover(size: int, rng: np.random.Generator) -> LpModel:
    """Cover `size` elements with 2 × size sets that cost 1 to 100. An element lies in 5% of the sets, or in two."""
    model = LpModel("Minimize")
    x = [model.variable(f"x{column}", cost) for column, cost in enumerate(rng.integers(1, 101, 2 * size))]
    for _ in range(size):
        columns = rng.choice(len(x), max(2, rng.binomial(len(x), 0.05)), replace=False)
        model.constrain([(1, x[column]) for column in sorted(columns)], ">=", 1)
    return model


def timetable(size: int, rng: np.random.Generator) -> LpModel:
    """Put each of `size` events into one of five slots, at a cost of 1 to 100, so that clashing events are apart.

    The instance is feasible by construction: clashes are drawn only between events that a hidden timetable keeps
    apart. The costs say nothing about that timetable.
    """
    hidden = rng.permutation(size) % SLOTS
    pairs = np.column_stack(np.triu_indices(size, 1))
    apart = pairs[hidden[pairs[:, 0]] != hidden[pairs[:, 1]]]
    count = min(len(apart), size * CLASHES_PER_EVENT // 2)
    clashes = apart[np.sort(rng.choice(len(apart), count, replace=False))]
    costs = rng.integers(1, 101, (size, SLOTS))

    model = LpModel("Minimize")
    for event in range(size):
        choices = [model.variable(f"x{event}_{slot}", costs[event, slot]) for slot in range(SLOTS)]
        model.constrain([(1, choice) for choice in choices], "=", 1)
    for first, second in clashes.tolist():
        for slot in range(SLOTS):
            model.constrain([(1, f"x{first}_{slot}"), (1, f"x{second}_{slot}")], "<=", 1)
    return model


def lotsizing(size: int, rng: np.random.Generator) -> LpModel:
    """Plan the production of `size` items on one machine, over 16 periods.

    An item is made in whole batches, after a set-up that costs money and machine time. Stock carries over at a cost.
    In each period the machine's regular hours lie between half its capacity and all of it. Hours beyond that are
    overtime and hours short of it are idle, and both are paid for, so every instance is feasible.
    """
    demands = rng.integers(20, 181, (size, PERIODS)) * (rng.random((size, PERIODS)) < 0.8)
    batch_sizes = rng.integers(30, 91, size)
    batch_hours = np.round(batch_sizes * rng.uniform(0.8, 1.2, size), 1)
    setup_hours = rng.integers(20, 81, size)
    setup_costs = rng.integers(200, 1001, size)
    holding_costs = np.round(rng.uniform(0.5, 2.5, size), 2)
    production_hours = (demands.mean(axis=1) / batch_sizes * batch_hours).sum()
    capacity = round(1.05 * production_hours + 0.4 * setup_hours.sum())

    model = LpModel("Minimize")
    hours: list[list[tuple[float, str]]] = [[] for _ in range(PERIODS)]
    for item in range(size):
        carried: list[tuple[float, str]] = []
        for period in range(PERIODS):
            most = int(np.ceil(demands[item, period:].sum() / batch_sizes[item]))
            batches = model.integer(f"batches{item}_{period}", 0, upper=most)
            setup = model.variable(f"setup{item}_{period}", setup_costs[item])
            stock = model.continuous(f"stock{item}_{period}", holding_costs[item])
            model.constrain([*carried, (batch_sizes[item], batches), (-1, stock)], "=", demands[item, period])
            model.constrain([(1, batches), (-most, setup)], "<=", 0)
            hours[period] += [(batch_hours[item], batches), (setup_hours[item], setup)]
            carried = [(1, stock)]
    for period in range(PERIODS):
        overtime = model.continuous(f"overtime{period}", OVERTIME_COST)
        idle = model.continuous(f"idle{period}", OVERTIME_COST / 10)
        model.constrain_between(capacity / 2, [*hours[period], (-1, overtime), (1, idle)], capacity)
    return model


def read_dimacs(path: StrPath) -> Graph:
    """Read a graph. Its vertices count from 0, loops are dropped, and an edge that is listed twice counts once.

    Raises:
        InputError: The file is malformed, or holds another number of edges than it declares.
    """
    raw = unpack(path).content
    if len(raw) > MAX_GRAPH_BYTES:
        raise InputError(
            f"{path}: {len(raw) / MEGABYTE:,.0f} MB is over the limit of {MAX_GRAPH_BYTES // MEGABYTE:,} MB"
        )
    if length := re.match(rb"(\d{1,9})\n", raw):
        # The binary format: the length of a text preamble, the preamble, then the lower triangle as bits.
        end = length.end() + int(length[1])
        vertices, declared, _ = _parse_graph(raw[length.end() : end].decode("latin-1"), path)
        listed = _lower_triangle(raw[end:], vertices, path)
    else:
        vertices, declared, listed = _parse_graph(decode(raw, path), path)
    edges = sorted({(min(edge), max(edge)) for edge in listed if edge[0] != edge[1]})
    if declared not in (len(listed), len(edges), 2 * len(edges)):
        raise InputError(f"{path}: its p line declares {declared} edges, but it holds {len(listed)}")
    return Graph(vertices, edges)


def _parse_graph(text: str, path: StrPath) -> tuple[int, int, list[tuple[int, int]]]:
    vertices = 0
    declared = 0
    edges = []
    for number, line in enumerate(text.split("\n"), 1):
        words = line.lower().split()
        if not words or words[0][0] in "cndvx":
            continue
        pair = [int(word) for word in words[-2:] if word.isdecimal() and len(word) < 12]
        if words[0] == "p" and len(words) == 4 and len(pair) == 2 and not vertices:
            vertices, declared = pair
            if not 0 < vertices <= MAX_VERTICES:
                raise InputError(f"{path}, line {number}: a graph needs 1 to {MAX_VERTICES:,} vertices")
        elif words[0] == "e" and len(words) == 3 and len(pair) == 2 and vertices:
            if min(pair) < 1 or max(pair) > vertices:
                raise InputError(f"{path}, line {number}: vertices count from 1 to {vertices}")
            edges.append((pair[0] - 1, pair[1] - 1))
        else:
            expected = "e VERTEX VERTEX" if vertices else "p edge VERTICES EDGES"
            raise InputError(f"{path}, line {number}: expected {expected!r}, not {line[:40]!r}")
    if not vertices:
        raise InputError(f"{path}: not a DIMACS graph: it has no line 'p edge VERTICES EDGES'")
    return vertices, declared, edges


def _lower_triangle(matrix: bytes, vertices: int, path: StrPath) -> list[tuple[int, int]]:
    edges = []
    start = 0
    for row in range(vertices):
        width = row // 8 + 1
        if start + width > len(matrix):
            raise InputError(f"{path}: cut short at vertex {row + 1} of {vertices}")
        bits = np.unpackbits(np.frombuffer(matrix, np.uint8, width, start))[:row]
        edges += [(row, column) for column in np.flatnonzero(bits).tolist()]
        start += width
    return edges
