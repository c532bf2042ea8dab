"""What passes between the executor, which runs heuristics, and a chooser, which says what to run next.

*Work* is an estimate of seconds that is computed from counts alone: LP iterations, nodes, nonzeros. A chooser that
decides by work, and not by the clock, gives a solve that repeats exactly.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol, runtime_checkable

from heursched_env.gap import relative_gap


class Phase(IntEnum):
    """How far a solve has come."""

    START = 0
    PRESOLVED = 1
    ROOT = 2
    TREE = 3


@dataclass(frozen=True)
class View:
    """What a chooser can see of a solve. Objective values are negated for a maximisation, so lower is better.

    Attributes:
        phase: Before presolve, before the first LP, at the root with an LP solution, or in the tree with one.
        incumbent: The best objective so far; inf if there is no solution.
        bound: The dual bound; -inf if there is none.
        work: What SCIP itself has done so far, without the chooser's calls.
        lp_iterations: SCIP's own LP iterations so far, without those of the chooser's calls.
        seconds: The solving time so far. A chooser that decides by it gives up repeatable solves.
        fractional: Integer variables that are fractional in the LP solution; 0 before the first LP.
        nonzeros: The size of the problem as it was given.
        can_run: Says whether a heuristic has what it needs right now.
        sweep: The work of going through the whole problem once, as a round of presolving does; 0 if unknown.
        presolve: The work that presolving the problem is likely to take; 0 if unknown.
        in_first_lp: Whether SCIP has paused in its first LP. It does so only after a `Wait` that asks `briefly`.
        time_limit: The seconds that the solve may take.
        features: Computes the features of the problem as it was given; there are none in a replay.
        has_big_ms: Whether a heuristic has found that big Ms make the LP relaxation weak; never in a replay.
    """

    phase: Phase
    incumbent: float
    bound: float
    work: float
    lp_iterations: int
    seconds: float
    fractional: int
    nonzeros: int
    can_run: Callable[[str], bool]
    sweep: float = 0.0
    presolve: float = 0.0
    in_first_lp: bool = False
    time_limit: float = math.inf
    features: Callable[[], Sequence[float]] = tuple
    has_big_ms: bool = False

    @property
    def is_before_lp(self) -> bool:
        """Whether SCIP has yet to begin with its first LP."""
        return self.phase < Phase.ROOT and not self.in_first_lp


class Request(NamedTuple):
    """Run this heuristic now.

    Attributes:
        heuristic: A name or variant.
        limit: The most iterations; `None` sets no limit.
        work: If given, the call also ends when it has done about this much work.
        fixed_size: Use exactly the size in the variant's name. Otherwise the size starts there and adapts.
        soft: Run a diver as the paper's authors do: its limit is a soft one on depth, and below the root it leaves
            out a node at which SCIP has dived.
    """

    heuristic: str
    limit: int | None
    work: float | None = None
    fixed_size: bool = False
    soft: bool = False


class Wait(NamedTuple):
    """Let SCIP go on. The chooser is asked again after this much of SCIP's work, or as soon as a new phase begins.

    Attributes:
        work: That much.
        briefly: SCIP is to leave out its costly heuristics meanwhile, and to pause in its first LP if that is long.
    """

    work: float = 0.0
    briefly: bool = False


@dataclass(frozen=True)
class Call:
    """What a heuristic did in one call.

    Attributes:
        ran: False if its preconditions did not hold.
        iterations: In the unit of its limit, such as a diver's probing nodes.
        seconds: CPU time.
        trail: (iteration, seconds, objective) of each solution. The iteration is the least limit that finds it.
        incumbents: How many new incumbents SCIP gained.
        work: The call's cost as work.
        effort: The call's cost in LP iterations of the main problem, which `Policy.effort` rations.
        size: The share of the problem that it left free, if it has sizes.
        before: The incumbent before the call, as in `View`; `after` is the one after it.
    """

    heuristic: str
    limit: int | None
    node: int
    depth: int
    ran: bool = False
    iterations: int = 0
    lp_iterations: int = 0
    seconds: float = 0.0
    trail: tuple[tuple[int, float, float], ...] = ()
    incumbents: int = 0
    work: float = 0.0
    effort: float = 0.0
    size: float | None = None
    before: float = math.inf
    after: float = math.inf

    @property
    def gain(self) -> float:
        """The primal gap between the incumbents before and after the call: 1 for a first solution."""
        return relative_gap(self.before, self.after) if self.after < self.before else 0.0


class Chooser(Protocol):
    """Decides what runs next, for the length of one solve."""

    def choose(self, view: View) -> Request | Wait:
        """The executor asks again after each call, until the answer is to wait."""

    def observe(self, call: Call) -> None:
        """Hear how the last request went."""


@runtime_checkable
class Strategy(Protocol):
    """What `attach` takes: a schedule, a controller, or anything else that makes a chooser for each solve."""

    @property
    def heuristics(self) -> tuple[str, ...]:
        """The heuristics that it may request. Those that SCIP has leave SCIP's own loop."""

    def chooser(self, seed: int) -> Chooser:
        """A chooser for a new solve."""
