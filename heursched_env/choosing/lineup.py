"""The parts of a schedule that its choosers go by: its entries and its policy."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from heursched_env import heuristics
from heursched_env.choosing.protocol import View
from heursched_env.errors import InputError, unknown

MAX_LIMIT = 2**31 - 1


class Entry(NamedTuple):
    """One heuristic and the most iterations that it may use. `None` sets no limit."""

    heuristic: str
    limit: int | None


def is_number(value: Any) -> bool:
    """Whether it is a finite number, which a bool is not."""
    real: bool = isinstance(value, Real) and not isinstance(value, bool)
    return real and bool(abs(value) < 1e300)


@dataclass(frozen=True)
class Policy:
    """When the live scheduler makes a pass over its schedule, and when a pass ends.

    Attributes:
        timing: `early` starts right after the first root LP. `plunge` waits for the end of a plunge.
        stop: `incumbent` ends a pass at its first new incumbent. `never` runs every entry.
        effort: A pass starts while the schedule's work so far is at most this multiple of the solver's own.
        patience: After a pass that found an incumbent, up to this many more follow at once, whatever the effort.
        adapt: After `start` and `root`, an online bandit chooses each call among all heuristics, and favours the
            schedule's entries. `effort` then shrinks while calls fail, `patience` counts typical calls, and `stop`
            has no effect.
        paper: `code` or `text` puts the paper's rules in place of all of the above: those of its authors' code, or
            those that its text states.
        escalate: While no proof of optimality is in sight, an adaptive schedule spends as the goal `primal` does.
        lead: Above 0, an adaptive schedule runs its lists as they are written, and the bandit takes over only when
            this many passes in a row have failed.
    """

    timing: str = "early"
    stop: str = "never"
    effort: float = 0.1
    patience: int = 2
    adapt: bool = False
    paper: str = ""
    escalate: bool = False
    lead: int = 0

    def __post_init__(self) -> None:
        for name, choices in (("timing", ("early", "plunge")), ("stop", ("never", "incumbent"))):
            if getattr(self, name) not in choices:
                raise InputError(unknown(name, getattr(self, name), choices))
        if not is_number(self.effort) or self.effort < 0:
            raise InputError(f"effort must be a number of at least 0, not {self.effort!r}")
        for name in ("patience", "lead"):
            if type(getattr(self, name)) is not int or getattr(self, name) < 0:
                raise InputError(f"{name} must be a whole number of at least 0, not {getattr(self, name)!r}")
        for name in ("adapt", "escalate"):
            if type(getattr(self, name)) is not bool:
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        if self.paper not in ("", "code", "text"):
            raise InputError(unknown("reading of the paper", self.paper, ("code", "text")))
        if self.paper and self.adapt:
            raise InputError("the paper's schedule does not adapt, so set either `paper` or `adapt`")
        if self.lead and not self.adapt:
            raise InputError("`lead` says when the bandit takes over, so it needs `adapt`")


EAGER = Policy(effort=3.0, patience=12, adapt=True)
# That of the schedules that `HeurSched-v1` builds.
LEADING = Policy(effort=3.0, patience=12, adapt=True, lead=2)
# What `control-all` runs before the first LP and at it.
START = (("propagate", 5), ("jump", 50_000), ("complete", 1), ("lpfix", 5), ("rounding@0.2", 1000))
ROOT = (("lpfix", 5), ("pscostdiving", None), ("rounding@0.2", 1000), ("relaxation", 50))


class Lineup(NamedTuple):
    """A schedule with its defaults filled in. `Schedule` explains each part under the same name."""

    before_lp: tuple[Entry, ...]
    first_pass: tuple[Entry, ...]
    entries: tuple[Entry, ...]
    reference_size: float | None
    policy: Policy

    def scale_at(self, view: View) -> float:
        """By how much limits grow on this instance, judged at its first LP solution."""
        return max(1.0, view.fractional / self.reference_size) if self.reference_size else 1.0


def scaled_limit(entry: Entry, scale: float) -> int | None:
    """The entry's limit on an instance that is `scale` times as large as those it was learned on."""
    if entry.limit is None or not heuristics.describe(entry.heuristic).scales:
        return entry.limit
    return min(math.ceil(entry.limit * scale), MAX_LIMIT)
