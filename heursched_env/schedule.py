"""A schedule of heuristics, the policy under which it runs live, and their JSON form."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from numbers import Real
from typing import Any, NamedTuple

from heursched_env import heuristics
from heursched_env.errors import InputError, unknown
from heursched_env.files import MEGABYTE, StrPath, check_format, check_output, read_json, write_json

FORMAT = 2
MAX_LIMIT = 2**31 - 1


class Entry(NamedTuple):
    """One heuristic and the most iterations that it may use. `None` sets no limit."""

    heuristic: str
    limit: int | None


def _is_number(value: Any) -> bool:
    real: bool = isinstance(value, Real) and not isinstance(value, bool)
    return real and bool(abs(value) < 1e300)


@dataclass(frozen=True)
class Policy:
    """When the live scheduler makes a pass over its schedule, and when a pass ends.

    Attributes:
        timing: `early` starts right after the first root LP. `plunge` waits for the end of a plunge, as the paper does.
        stop: `incumbent` ends a pass at its first new incumbent, as the paper does. `never` runs every entry.
        effort: A pass starts while the schedule's work so far is at most this multiple of the solver's own.
        patience: After a pass that found an incumbent, up to this many more follow at once, whatever the effort.
        adapt: After `start` and `root`, an online bandit chooses each call among all heuristics, and favours the
            schedule's entries. `effort` then shrinks while calls fail, `patience` counts typical calls, and `stop`
            has no effect.
    """

    timing: str = "early"
    stop: str = "never"
    effort: float = 0.1
    patience: int = 2
    adapt: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("timing", ("early", "plunge")), ("stop", ("never", "incumbent"))):
            if getattr(self, name) not in choices:
                raise InputError(unknown(name, getattr(self, name), choices))
        if not _is_number(self.effort) or self.effort < 0:
            raise InputError(f"effort must be a number of at least 0, not {self.effort!r}")
        if type(self.patience) is not int or self.patience < 0:
            raise InputError(f"patience must be a whole number of at least 0, not {self.patience!r}")
        if type(self.adapt) is not bool:
            raise InputError(f"adapt must be true or false, not {self.adapt!r}")


def _needs_no_lp(entry: Entry) -> bool:
    return heuristics.LP not in heuristics.describe(entry.heuristic).needs


def _entries(pairs: Iterable[tuple[str, float | None]]) -> tuple[Entry, ...]:
    entries: dict[str, Entry] = {}
    for name, limit in pairs:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a heuristic's name must be text, not {name!r}")
        if limit is not None and not (_is_number(limit) and limit == int(limit) and 1 <= limit <= MAX_LIMIT):
            raise InputError(f"the limit of {name!r} must be a whole number from 1 to {MAX_LIMIT}, not {limit!r}")
        name = str(name).strip()
        if name in entries:
            raise InputError(f"{name!r} appears twice; a schedule runs each heuristic at most once")
        entries[name] = Entry(name, None if limit is None else int(limit))
    return tuple(entries.values())


@dataclass(frozen=True, init=False)
class Schedule:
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
    """

    entries: tuple[Entry, ...]
    root: tuple[Entry, ...] | None
    replaces: tuple[str, ...]
    reference_size: float | None
    policy: Policy
    provenance: Mapping[str, Any] = field(compare=False, repr=False)
    start: tuple[Entry, ...] | None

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
    ) -> None:
        if reference_size is not None and not (_is_number(reference_size) and reference_size > 0):
            raise InputError(f"reference_size must be a positive number, not {reference_size!r}")
        self.__dict__.update(
            entries=_entries(entries),
            root=None if root is None else _entries(root),
            replaces=tuple(replaces),
            reference_size=reference_size,
            policy=policy or Policy(),
            provenance=dict(provenance or {}),
            start=None if start is None else _entries(start),
        )

    @classmethod
    def control(cls) -> "Schedule":
        """The unlearned control: every diver, in SCIP's priority order, with no limits."""
        return cls((name, None) for name in heuristics.DIVING)

    @classmethod
    def control_all(cls) -> "Schedule":
        """The strongest control that needs no data: a fixed opening, then an online bandit over every heuristic."""
        return cls(
            start=[("propagate", 5), ("jump", 50_000), ("complete", 1), ("lpfix", 5), ("rounding@0.2", 1000)],
            root=[("lpfix", 5), ("pscostdiving", None), ("rounding@0.2", 1000), ("relaxation", 50)],
            replaces=heuristics.LNS,
            policy=Policy(effort=3.0, patience=12, adapt=True),
        )

    @property
    def first_pass(self) -> tuple[Entry, ...]:
        """What runs at the first LP solution."""
        return self.entries if self.root is None else self.root

    @property
    def before_lp(self) -> tuple[Entry, ...]:
        """What runs before the first LP: `start`, or its default."""
        if self.start is not None:
            return self.start
        if self.policy.timing == "plunge":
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

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __str__(self) -> str:
        def words(entries: tuple[Entry, ...]) -> str:
            return " → ".join(name if limit is None else f"{name} {limit}" for name, limit in entries) or "(empty)"

        later = words(self.entries)
        if self.policy.adapt:
            later = f"a bandit that favours {later}" if self.entries else "a bandit over all heuristics"
        openings = {"start": self.start, "root": self.root}
        parts = [f"{label}: {words(entries)}" for label, entries in openings.items() if entries is not None]
        return "; ".join([*parts, f"then: {later}"]) if parts else later

    def to_dict(self) -> dict[str, Any]:
        """The schedule as JSON, in the oldest format that can hold it."""
        policy = asdict(self.policy)
        if not self.policy.adapt:
            del policy["adapt"]
        document = {
            "format": FORMAT if self.policy.adapt or self.start is not None else 1,
            "start": None if self.start is None else [entry._asdict() for entry in self.start],
            "entries": [entry._asdict() for entry in self.entries],
            "root": None if self.root is None else [entry._asdict() for entry in self.root],
            "replaces": list(self.replaces) or None,
            "reference_size": self.reference_size,
            "policy": policy,
            "provenance": dict(self.provenance) or None,
        }
        return {key: value for key, value in document.items() if value is not None}

    @classmethod
    def from_dict(cls, document: Any, source: StrPath = "schedule") -> "Schedule":
        """The inverse of `to_dict`. `source` names the document in errors."""
        check_format(document, source, "schedule", FORMAT)
        try:
            _check_keys(document, "the schedule", ["format", *(item.name for item in fields(cls))])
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
            return cls(
                _pairs(document.get("entries"), "entries"),
                root=None if root is None else _pairs(root, "root"),
                start=None if start is None else _pairs(start, "start"),
                replaces=replaces,
                reference_size=document.get("reference_size"),
                policy=Policy(**policy),
                provenance=provenance,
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
