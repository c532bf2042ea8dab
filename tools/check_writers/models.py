"""Small random models with awkward names, in a form that belongs to no tool."""

import math
import random
from collections.abc import Collection
from dataclasses import dataclass, field

# A tool that cannot write one of these changes it in its own way.
NAMES = (
    *("blood_O-", "blood_O+", "x_1e+06", "a-1", "a+b", "New-York", "a--", "-neg", "+pos", "a->b", "a<b", "a<=b", "k=2"),
    *("x[0]", "x[1,2]", "x[a[1],b]", "x[a-b]", "y[(1,-2)]", "x[[[0]]]", "open[", "shut]", "f(x)", "g(", "{s}", "a*b"),
    *(
        "*star",
        "a/b",
        "/slash",
        "n^2",
        "a,b",
        ",comma",
        "a;",
        ";semi",
        "it's",
        'q"',
        "$cost",
        "50%",
        "#1",
        "a.b",
        ".5x",
    ),
    *(
        "2nd",
        "2021_x",
        "7",
        "1e5",
        "e1",
        "E",
        "inf",
        "infinity",
        "nan",
        "free",
        "end",
        "End",
        "st",
        "max",
        "min",
        "bin",
    ),
    *("int", "gen", "bounds", "subject", "sos", "S1", "S2", "s0", "s1", "RHS", "MARKER", "BOUND", "größe", "東京"),
    *("alias_0", "a\\b", "two words", "a:b", "long-" * 30, "x", "y", "z", "w"),
)
Terms = list[tuple[float, int]]


@dataclass(frozen=True)
class Variable:
    """A variable. Its kind is C, I or B, or else S if it is semicontinuous and N if it is semi-integer."""

    name: str
    kind: str
    lower: float
    upper: float
    cost: float


@dataclass(frozen=True)
class Row:
    """A linear row, which `binary` switches on at `value` if it has an arrow."""

    name: str
    terms: Terms
    lower: float
    upper: float
    arrow: str = ""
    binary: int = 0
    value: int = 1

    @property
    def comparison(self) -> tuple[str, float]:
        """The sense (L, G, E, or R for a range) and the side, which for a range is the lower one."""
        if math.isinf(self.lower):
            return "L", self.upper
        return "G" if math.isinf(self.upper) else "E" if self.lower == self.upper else "R", self.lower


@dataclass
class Model:
    """A model. `squares` is added to the objective, and the squares of the variables in `ball` sum to at most 60."""

    is_maximised: bool
    constant: float
    variables: list[Variable] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    indicators: list[Row] = field(default_factory=list)
    sets: list[tuple[int, list[int]]] = field(default_factory=list)
    squares: list[tuple[float, int, int]] = field(default_factory=list)
    ball: list[int] = field(default_factory=list)


def draw(seed: int, features: Collection[str], barred: Collection[str] = ()) -> Model:
    """Return a bounded model that is most often feasible.

    Args:
        seed: What decides the model.
        features: Some of `semi`, `sos`, `indicators`, `backward`, `quadratic` and `convex`, which is a quadratic
            objective in a model that is all continuous.
        barred: Names to leave out.
    """
    rng = random.Random(seed)
    pool = [name for name in NAMES if name not in barred]
    if rng.random() < 0.3:  # many tools rename everything for one bad name, so some models have none
        pool = [name for name in pool if name.isascii() and name.isidentifier()]
    model = Model(rng.random() < 0.5, rng.choice([0, 10, -2.5, 1e6]))
    kinds = "CCIIB" + ("SN" if "semi" in features else "")
    names = rng.sample(pool, rng.randint(4, 8))
    is_convex = "convex" in features and rng.random() < 0.2
    chosen = "C" * len(names) if is_convex else ["B", *rng.choices(kinds, k=len(names) - 1)]
    model.variables = [_variable(rng, name, kind) for name, kind in zip(names, chosen, strict=True)]
    point = [min(max(rng.randint(-3, 3), variable.lower), variable.upper) for variable in model.variables]
    labels = iter(rng.sample(pool, 16))

    def row(senses: str, among: range, **switch: object) -> Row:
        terms = [(rng.choice([1, 1, -1, 2, -3, 0.5]), place) for place in rng.sample(among, rng.randint(1, 3))]
        level = sum(coefficient * point[place] for coefficient, place in terms)
        low, high = level - rng.randint(1, 4), level + rng.randint(1, 4)
        sides = {"L": (-math.inf, high), "G": (low, math.inf), "E": (level, level), "R": (low, high)}
        return Row(next(labels), terms, *sides[rng.choice(senses)], **switch)

    model.rows = [row("LLGGER", range(len(names))) for _ in range(rng.randint(1, 4))]
    for place, variable in enumerate(model.variables):
        if math.isinf(variable.upper - variable.lower):
            model.rows.append(Row(next(labels), [(1, place)], -6, 8))
    if "indicators" in features:
        arrows = ["->", "<-", "<->"] if "backward" in features else ["->"]
        for _ in range(rng.randint(0, 2)):
            model.indicators.append(row("LGE", range(1, len(names)), arrow=rng.choice(arrows), value=rng.randint(0, 1)))
    if "sos" in features:
        free = [place for place, variable in enumerate(model.variables) if variable.lower <= 0 <= variable.upper]
        model.sets = [(order, rng.sample(free, 3)) for order in (1, 2) if len(free) > 2 and rng.random() < 0.4]
    if is_convex or ("quadratic" in features and rng.random() < 0.3):
        first, second = rng.sample(range(len(names)), 2)
        sign = -1 if model.is_maximised else 1
        model.squares = [(sign, first, first), (1, first, second), (2 * sign, second, second)]
        model.ball = [] if is_convex else rng.sample(range(len(names)), rng.choice([0, 2]))
    return model


def _variable(rng: random.Random, name: str, kind: str) -> Variable:
    if kind in "CI":
        infinite = [(0, math.inf), (-math.inf, math.inf), (-math.inf, 4), (-math.inf, -1), (-2, math.inf)]
        lower, upper = rng.choice([(0, 5), (0, 1), (-4, 3), (-5, -2), (2, 6), (3, 3), (-3, 0), *infinite])
    else:
        lower, upper = (0, 1) if kind == "B" else rng.choice([(2, 5), (1, 4), (0, 3)])
    return Variable(name, kind, lower, upper, rng.choice([1, 1, -1, 2, -3, 4.5, 0]))
