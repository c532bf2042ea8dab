"""A schedule of heuristics: what it holds, how it runs live, and its JSON form."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, ClassVar, Self

from heursched_env import heuristics
from heursched_env.choosing.bandit import Bandit, priors_of
from heursched_env.choosing.lead import Lead
from heursched_env.choosing.lineup import EAGER, MAX_LIMIT, ROOT, START, Entry, Lineup, Policy, is_number
from heursched_env.choosing.passes import PaperPasses, Passes
from heursched_env.choosing.protocol import Chooser
from heursched_env.choosing.rules import Rules
from heursched_env.choosing.strategy import OPENING, Attachable
from heursched_env.errors import InputError, unknown
from heursched_env.files import MEGABYTE, StrPath, check_format, check_output, read_json, write_json

FORMAT = 3
GOALS = ("primal", "balanced", "proof")
# At the head of a start, these go before those of a memory's calls that search.
_QUICK = ("propagate", "jump", "complete", "lpfix")


def check_goal(goal: str) -> None:
    """Raise an `InputError` unless `goal` is one of `GOALS`."""
    if goal not in GOALS:
        raise InputError(unknown("goal", goal, GOALS))


def _needs_no_lp(entry: Entry) -> bool:
    return heuristics.LP not in heuristics.describe(entry.heuristic).needs


def _entries(pairs: Iterable[tuple[str, float | None]]) -> tuple[Entry, ...]:
    entries: dict[str, Entry] = {}
    for name, limit in pairs:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a heuristic's name must be text, not {name!r}")
        if limit is not None and not (is_number(limit) and limit == int(limit) and 1 <= limit <= MAX_LIMIT):
            raise InputError(f"the limit of {name!r} must be a whole number from 1 to {MAX_LIMIT}, not {limit!r}")
        name = str(name).strip()
        if name in entries:
            raise InputError(f"{name!r} appears twice; a schedule runs each heuristic at most once")
        entries[name] = Entry(name, None if limit is None else int(limit))
    return tuple(entries.values())


@dataclass(frozen=True, init=False)
class Schedule(Attachable):
    """Heuristics in the order in which they run, each with a limit.

    Attributes:
        entries: The schedule proper.
        root: What the pass at the first LP solution runs instead, if it differs.
        start: What runs before presolve and the first LP. By default, the leading entries that need no LP.
        replaces: Further heuristics to take out of SCIP's own loop: those that training saw and left out.
        reference_size: Fractional variables in the first root LP of the training instances. On an instance with
            more, the divers' limits grow in proportion. `None` keeps limits absolute.
        policy: When passes happen.
        provenance: Free-form JSON that says where the schedule came from. Equality ignores it.
        goal: The goal whose bundled default it is, if any. A default leaves alone the heuristics that are switched
            off in SCIP. Equality ignores it.
    """

    kind: ClassVar[str] = "schedule"
    can_be_stored: ClassVar[bool] = True
    # They are not stored. A subclass with others is how an experiment varies them.
    _rules: ClassVar[Rules] = Rules()

    entries: tuple[Entry, ...]
    root: tuple[Entry, ...] | None
    replaces: tuple[str, ...]
    reference_size: float | None
    policy: Policy
    provenance: Mapping[str, Any] = field(compare=False, repr=False)
    start: tuple[Entry, ...] | None
    goal: str | None = field(default=None, compare=False, repr=False)

    def __init__(
        self,
        entries: Iterable[tuple[str, float | None]] = (),
        *,
        root: Iterable[tuple[str, float | None]] | None = None,
        replaces: Iterable[str] = (),
        reference_size: float | None = None,
        policy: Policy | None = None,
        provenance: Mapping[str, Any] | None = None,
        start: Iterable[tuple[str, float | None]] | None = None,
        goal: str | None = None,
    ) -> None:
        if goal is not None:
            check_goal(goal)
        if reference_size is not None and not (is_number(reference_size) and reference_size > 0):
            raise InputError(f"reference_size must be a positive number, not {reference_size!r}")
        self.__dict__.update(
            entries=_entries(entries),
            root=None if root is None else _entries(root),
            replaces=tuple(replaces),
            reference_size=reference_size,
            policy=policy or Policy(),
            provenance=dict(provenance or {}),
            start=None if start is None else _entries(start),
            goal=goal,
        )

    @classmethod
    def control(cls) -> "Schedule":
        """The unlearned control: every diver, in SCIP's priority order, with no limits."""
        return cls((name, None) for name in heuristics.DIVING)

    @classmethod
    def control_all(cls) -> "Schedule":
        """The strongest control that needs no data: a fixed opening, then an online bandit over every heuristic."""
        return cls(start=START, root=ROOT, replaces=heuristics.LNS, policy=EAGER)

    @property
    def first_pass(self) -> tuple[Entry, ...]:
        """What runs at the first LP solution."""
        return self.entries if self.root is None else self.root

    @property
    def before_lp(self) -> tuple[Entry, ...]:
        """What runs before the first LP: `start`, or its default."""
        if self.start is not None:
            return self.start
        if self.timing != "early":
            return ()
        return tuple(itertools.takewhile(_needs_no_lp, self.first_pass))

    @property
    def called(self) -> tuple[str, ...]:
        """Every heuristic that has an entry."""
        entries = (*(self.start or ()), *(self.root or ()), *self.entries)
        return tuple(dict.fromkeys(entry.heuristic for entry in entries))

    @property
    def heuristics(self) -> tuple[str, ...]:
        """Every heuristic that the schedule runs or replaces."""
        return tuple(dict.fromkeys([*self.called, *self.replaces]))

    @property
    def callable(self) -> tuple[str, ...]:
        """Every heuristic that has an entry, and those that its bandit may draw."""
        priors = priors_of(self._lineup(), self._rules) if self.policy.adapt else ()
        return (*self.called, *(entry.heuristic for entry, _ in priors))

    @property
    def named(self) -> tuple[str, ...]:
        """The heuristics that run even if they are switched off in SCIP. A bundled default has none."""
        return () if self.goal else self.called

    @property
    def timing(self) -> str:
        """That of its policy."""
        return "paper" if self.policy.paper else self.policy.timing

    @property
    def is_for_the_proof(self) -> bool:
        """Whether it adapts and gives SCIP most of the time, as `balanced` and `proof` do."""
        return self.policy.adapt and self.policy.effort < 1

    def chooser(self, seed: int) -> Chooser:
        """A chooser for a new solve: a bandit if the policy adapts, and else one that makes passes."""
        if self.policy.adapt:
            return (Lead if self.policy.lead else Bandit)(self._lineup(), self._rules, seed)
        return PaperPasses(self._lineup()) if self.policy.paper else Passes(self._lineup())

    def paced(self, policy: Policy, skips_start: bool = False) -> Self:
        """The schedule under another adaptive policy, if it has one. `skips_start` empties its `start`."""
        return replace(self, policy=policy, start=() if skips_start else self.start) if self.policy.adapt else self

    def in_words(self) -> str:
        """Its lists and its policy."""
        if self.policy.paper:
            return f"{self} (by the paper's {self.policy.paper})"
        policy = ", ".join(f"{key} {value}" for key, value in self.to_dict()["policy"].items())
        return f"{self} ({policy})"

    def in_paper_mode(self) -> Self:
        """Unless it adapts, its entries alone under the authors' rules, or the text's if its policy says so."""
        if self.policy.adapt:
            return self
        return type(self)(self.entries, replaces=self.heuristics, policy=Policy(paper=self.policy.paper or "code"))

    def with_memory(self) -> Self:
        """The schedule with a memory's calls in its `start`, unless it has a place for them already."""
        start = self.before_lp
        # A bandit would get to its entries only after the start, when a memory has lost most of its worth.
        placed = tuple(entry.heuristic for entry in start) if self.policy.adapt else self.called
        if heuristics.reads_memory(*placed):
            return self
        quick = tuple(itertools.takewhile(lambda entry: entry.heuristic in _QUICK, start))
        return replace(self, start=(OPENING[0], *quick, *OPENING[1:], *start[len(quick) :]))

    def _lineup(self) -> Lineup:
        return Lineup(self.before_lp, self.first_pass, self.entries, self.reference_size, self.policy)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __str__(self) -> str:
        def words(entries: tuple[Entry, ...]) -> str:
            return " → ".join(name if limit is None else f"{name} {limit}" for name, limit in entries) or "(empty)"

        later = words(self.entries)
        if self.policy.lead:
            later = f"{later} while that pays, and control-all" if self.entries else "control-all"
        elif self.policy.adapt:
            later = f"a bandit that favours {later}" if self.entries else "a bandit over all heuristics"
        openings = {"start": self.start, "root": self.root}
        parts = {label: words(entries) for label, entries in openings.items() if entries is not None}
        if self.policy.lead and not self.before_lp:
            parts["start"] = "control-all"
        return "; ".join(map(": ".join, (parts | {"then": later}).items())) if parts else later

    def to_dict(self) -> dict[str, Any]:
        """The schedule as JSON, in the oldest format that can hold it."""
        policy = asdict(self.policy)
        for newer in ("adapt", "paper", "escalate", "lead"):
            if not policy[newer]:
                del policy[newer]
        # Files hold the goal in the provenance, where every release looks for it.
        provenance = {**self.provenance, "default": self.goal} if self.goal else dict(self.provenance)
        older = 2 if self.policy.adapt or self.start is not None else 1
        document = {
            "format": FORMAT if policy.keys() & {"paper", "escalate", "lead"} else older,
            "start": None if self.start is None else [entry._asdict() for entry in self.start],
            "entries": [entry._asdict() for entry in self.entries],
            "root": None if self.root is None else [entry._asdict() for entry in self.root],
            "replaces": list(self.replaces) or None,
            "reference_size": self.reference_size,
            "policy": policy,
            "provenance": provenance or None,
        }
        return {key: value for key, value in document.items() if value is not None}

    @classmethod
    def from_dict(cls, document: Any, source: StrPath = "schedule") -> "Schedule":
        """The inverse of `to_dict`. `source` names the document in errors."""
        check_format(document, source, "schedule", FORMAT)
        try:
            _check_keys(
                document, "the schedule", ["format", *(item.name for item in fields(cls) if item.name != "goal")]
            )
            policy = document.get("policy", {})
            root = document.get("root")
            start = document.get("start")
            replaces = document.get("replaces", [])
            provenance = document.get("provenance", {})
            _check_keys(policy, '"policy"', [item.name for item in fields(Policy)])
            if not isinstance(replaces, list) or not all(isinstance(name, str) for name in replaces):
                raise InputError('"replaces" must be a list of names')
            if not isinstance(provenance, dict):
                raise InputError('"provenance" must be an object')
            provenance = dict(provenance)
            goal = provenance.pop("default") if provenance.get("default") in GOALS else None
            return cls(
                _pairs(document.get("entries"), "entries"),
                root=None if root is None else _pairs(root, "root"),
                start=None if start is None else _pairs(start, "start"),
                replaces=replaces,
                reference_size=document.get("reference_size"),
                policy=Policy(**policy),
                provenance=provenance,
                goal=goal,
            )
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def save(self, path: StrPath) -> None:
        """Write the schedule as a JSON file. A file of another kind is not replaced."""
        check_output(path, "schedule", lambda old: Schedule.load(old) is not None)
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: StrPath) -> "Schedule":
        """Read a schedule file. Its heuristics are looked up only when it is attached."""
        return cls.from_dict(read_json(path, 16 * MEGABYTE), path)


def _check_keys(document: Any, what: str, known: list[str]) -> None:
    if not isinstance(document, dict):
        raise InputError(f"{what} must be an object")
    for key in document:
        if key not in known:
            raise InputError(f"in {what}: {unknown('key', key, known)}")


def _pairs(items: Any, key: str) -> list[tuple[str, Any]]:
    if not isinstance(items, list):
        raise InputError(f'"{key}" must be a list of {{"heuristic": ..., "limit": ...}}')
    for position, item in enumerate(items, 1):
        _check_keys(item, f'item {position} of "{key}"', list(Entry._fields))
        if "heuristic" not in item:
            raise InputError(f'item {position} of "{key}" needs "heuristic"')
    return [(item["heuristic"], item.get("limit")) for item in items]
