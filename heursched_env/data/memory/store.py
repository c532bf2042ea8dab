"""The memory: good solutions of earlier instances of one family."""

import hashlib
import itertools
import os
import re
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.memory.archive import Columns, Kept, Shift, is_archive, read_archive, write_archive
from heursched_env.data.memory.readers import SUFFIXES, read_solution
from heursched_env.data.memory.solution import Origin, Solution, all_loose, match
from heursched_env.errors import DataWarning, InputError
from heursched_env.files import StrPath
from heursched_env.filesystem import try_lock
from heursched_env.instances.finding import without_compression
from heursched_env.loading import load

MOST_SOLUTIONS = 1000
MOST_VALUES = 100_000_000
MEMORY_FILE = "memory.npz"
# Smaller values are what an LP solver leaves of a zero.
ZERO = 1e-11
_OUTPUT_MARKS = ("manifest.json", "winner.json")
# The process, thread and lock file of each turn that is being taken.
_holders: set[tuple[int, int, Path]] = set()


class Memory:
    """Good solutions of earlier instances of one family, by variable name. `len` counts them.

    It is advice only: it can change how soon a solution is found, never what is optimal. It keeps the best solution of
    each instance, and forgets the oldest beyond 1,000 solutions or 100 million values that are not zero.
    """

    def __init__(self) -> None:
        self._columns: dict[str, int] = {}
        self._solutions: list[Kept] = []
        self._givens: dict[bytes, Columns] = {}
        self._unsaved = 0
        self._is_private = False

    def __len__(self) -> int:
        return len(self._solutions)

    def __repr__(self) -> str:
        return f"<a memory of {len(self)} solutions>"

    @classmethod
    def load(cls, path: StrPath) -> "Memory":
        """Read a saved memory, a solution file, or a folder of either. The folder of a `tune` gives its memory.

        A file in a folder that cannot be read is left out, with a `DataWarning`. An empty folder is an empty memory.

        Raises:
            InputError: If the path is missing, or nothing that it holds can be read.
        """
        memory = cls()
        memory._add_path(Path(path))
        memory._unsaved = 0
        return memory

    def add(self, source: Any) -> bool:
        """Remember a solution, and return whether there was one.

        Args:
            source: A solved PySCIPOpt model, or an adapter after its solve; or else a mapping of names to values, or
                whatever `load` takes.

        Raises:
            InputError: If the source is none of these.
        """
        if isinstance(source, str | os.PathLike):
            return self._add_path(Path(source))
        if isinstance(source, Mapping):
            source = _solution_of(source)
        elif not isinstance(source, Solution):
            # Loaded by name, since nothing else in a memory needs SCIP.
            source = load("heursched_env.scip.memory.solutions:best_solution")(source)
        if source is not None:
            self._keep(self._in_columns(source))
            self._forget()
            if len(self._givens) > 2 * len(self) or len(self._columns) > 2 * self._size():
                self._drop_unused_names()
        return source is not None

    def save(self, path: StrPath) -> None:
        """Add its solutions to the saved memory at this path, or begin one. Processes may share the file.

        The file is a NumPy archive that holds no pickle. For a folder it is memory.npz in there.

        Raises:
            InputError: If the file exists and is no saved memory.
        """
        file = file_to_edit(path)
        with _lock(file):
            joined = self.copy()
            if _has_contents(file):
                joined._add_path(file)
                joined._join(self.names, self._solutions[::-1][: self._unsaved][::-1])  # these are the newest
            joined._write(file)
        self._unsaved = 0

    @classmethod
    @contextmanager
    def editing(cls, path: StrPath) -> Iterator["Memory"]:
        """Load a saved memory or begin one, and `save` it after the block. Other processes wait for their turn.

        Raises:
            InputError: If the file exists and is no saved memory.
        """
        file = file_to_edit(path)
        with _lock(file):
            memory = cls.load(file) if _has_contents(file) else cls()
            yield memory
            memory.save(file)

    @property
    def names(self) -> list[str]:
        """The names of the variables that it knows of."""
        return list(self._columns)

    @property
    def solutions(self) -> Sequence[Kept]:
        """Its solutions, oldest first."""
        return tuple(self._solutions)

    def places(self, names: Sequence[str]) -> NDArray[np.int64]:
        """Per name that it knows of, the position of that variable among a model's `names`, or -1."""
        return match(self.names, names, (item.named for item in self._solutions))

    def copy(self) -> "Memory":
        """A memory of the same solutions, which does not change with this one."""
        other = Memory()
        other._columns = dict(self._columns)
        other._givens = dict(self._givens)
        other._solutions = list(self._solutions)
        other._unsaved = self._unsaved
        other._is_private = self._is_private
        return other

    def renamed(self, shift: Shift) -> "Memory":
        """A copy in which each remembered name is replaced by `shift(name)`, or dropped if that is `None`.

        It is for a rolling horizon, where yesterday's hour 24 is today's hour 0. A variable that no name leads to is
        left to the solve, which first tries the value that its own name had. A solution with no name left is forgotten.

        Raises:
            InputError: If `shift` gives anything else, or one name for two.
        """
        other = Memory()
        other._is_private = self._is_private
        moved = np.full(len(self._columns), -1, np.int32)
        for name, column in self._columns.items():
            if (new := shift(name)) is None:
                continue
            if not isinstance(new, str) or new in other._columns:
                raise InputError(f"a shift must give each name a new one of its own or None, not {new!r} for {name!r}")
            moved[column] = other._columns[new] = len(other._columns)
        for item in self._solutions:
            if (moved[item.named] >= 0).any():
                is_kept = moved[item.columns] >= 0
                given = None if item.given is None else other._shared(np.setdiff1d(moved[item.given], [-1]))
                shifts = (*item.shifts, shift) if given is None else ()
                own = (moved[item.columns][is_kept], item.values[is_kept], given)
                other._solutions.append(Kept(*own, None, Origin(item.origin.label), shifts))
        return other

    def without(self, instance: Origin, known: Iterable[Kept] = ()) -> "Memory":
        """A copy without this instance's solutions, those `known` to be such, and the same points under other names."""
        own = {*known, *(item for item in self._solutions if item.origin.is_same(instance))}
        other = self.copy()
        other._solutions = [item for item in self._solutions if not any(map(item.has_values_of, own))]
        return other

    def snapshot(self, folder: Path) -> Path:
        """Save it for jobs to read, under a name that tells its contents, and return the file."""
        self._drop_unused_names()
        total = hashlib.sha256(ascii(self.names).encode())
        for item in self._solutions:
            total.update(ascii((item.origin.label, item.origin.key, len(item.columns), item.given is None)).encode())
            total.update(item.columns.tobytes() + item.values.tobytes())
        file = folder.absolute() / "memories" / f"{total.hexdigest()[:12]}.npz"
        if not file.exists():
            self._write(file)
        return file

    def _write(self, file: Path) -> None:
        is_new = not file.exists()
        self._drop_unused_names()
        # A file cannot hold a shift. So a renamed solution is stored as one that knows the names of those like it.
        solutions = list(self._solutions)
        for shifts in {item.shifts for item in solutions} - {()}:
            given = np.unique(np.concatenate([item.columns for item in solutions if item.shifts == shifts]))
            solutions = [replace(item, given=given) if item.shifts == shifts else item for item in solutions]
        write_archive(file, self.names, solutions)
        if is_new and self._is_private:
            file.chmod(0o600)

    def _add_path(self, path: Path) -> bool:
        if path.is_dir():
            return self._add_folder(path)
        if not is_archive(path):
            return self.add(read_solution(path))
        names, solutions = read_archive(path)
        self._is_private |= not path.stat().st_mode & 0o077
        self._join(names, solutions)
        return bool(solutions)

    def _join(self, names: Sequence[str], solutions: Sequence[Kept]) -> None:
        if not self._columns and not self._solutions:
            self._columns = dict(zip(names, range(len(names)), strict=True))
            self._solutions += solutions
            self._unsaved += len(solutions)
        else:
            columns = self._columns_of(names)
            for item in solutions:
                order = np.argsort(columns[item.columns], kind="stable")
                given = None if item.given is None else self._shared(columns[item.given])
                self._keep(replace(item, columns=columns[item.columns][order], values=item.values[order], given=given))
        self._forget()

    def _add_folder(self, folder: Path) -> bool:
        files = files_in(folder)
        if not files and any(not path.name.startswith(".") for path in folder.iterdir()):
            raise InputError(f"{folder}: holds no solution files; their names end in {', '.join(SUFFIXES)}")
        refusals = []
        for file in files:
            try:
                self._add_path(file)
            except InputError as error:
                refusals.append(str(error))
        if files and len(refusals) == len(files):
            raise InputError(refusals[0])
        for cause in refusals:
            warnings.warn(f"left out: {cause}", DataWarning, stacklevel=4)
        return bool(files)

    def _columns_of(self, names: Sequence[str]) -> Columns:
        columns = self._columns
        return np.array([columns.setdefault(name, len(columns)) for name in names], np.int32)

    def _shared(self, given: Columns) -> Columns:
        given = np.sort(given)
        return self._givens.setdefault(hashlib.sha256(given.tobytes()).digest(), given)

    def _in_columns(self, solution: Solution) -> Kept:
        given = self._shared(self._columns_of(solution.names)) if solution.is_partial else None
        values = np.where(np.abs(solution.values) > ZERO, solution.values, 0.0)
        is_kept = values != 0
        if not is_kept.all():  # a zero stays where a similar name could otherwise pass for its variable
            spellings = all_loose(solution.names)
            taken = set(itertools.compress(spellings, is_kept))
            is_kept = np.array(list(map(taken.__contains__, spellings)))
        columns = self._columns_of(list(itertools.compress(solution.names, is_kept)))
        order = np.argsort(columns)
        return Kept(columns[order], values[is_kept][order], given, solution.objective, solution.origin)

    def _keep(self, new: Kept) -> None:
        """The better solution of an instance stays. Of an instance without a key, only a repeat is known as such."""
        for position, old in enumerate(self._solutions):
            if new.origin.key:
                is_rival = old.origin.key == new.origin.key
            else:
                is_rival = not old.origin.key and old.origin.label == new.origin.label and old.has_values_of(new)
            if is_rival:
                del self._solutions[position]
                new = old if _rank(old) < _rank(new) else new
                break
        self._solutions.append(new)
        self._unsaved += 1

    def _forget(self) -> None:
        del self._solutions[:-MOST_SOLUTIONS]
        while len(self._solutions) > 1 and self._size() > MOST_VALUES:
            del self._solutions[0]

    def _size(self) -> int:
        givens = {id(item.given): len(item.given) for item in self._solutions if item.given is not None}
        return sum(len(item.values) for item in self._solutions) + sum(givens.values())

    def _drop_unused_names(self) -> None:
        used = np.zeros(len(self._columns), bool)
        givens = {id(item.given): item.given for item in self._solutions if item.given is not None}
        for columns in (*(item.columns for item in self._solutions), *givens.values()):
            used[columns] = True
        moved = (np.cumsum(used) - 1).astype(np.int32)
        self._givens = {}
        shared = {key: self._shared(moved[given]) for key, given in givens.items()}
        self._solutions = [
            replace(item, columns=item.columns if used.all() else moved[item.columns], given=shared.get(id(item.given)))
            for item in self._solutions
        ]
        if not used.all():
            names = (name for name, is_used in zip(self._columns, used.tolist(), strict=True) if is_used)
            self._columns = {name: column for column, name in enumerate(names)}


def as_memory(source: Memory | StrPath) -> Memory:
    """The memory itself, or the one at this path."""
    if not isinstance(source, Memory | str | os.PathLike):
        raise InputError(f"a memory must be a Memory or a path, not {type(source).__name__}")
    return source if isinstance(source, Memory) else Memory.load(source)


def files_in(folder: Path) -> list[Path]:
    """The files of a folder that may hold solutions, oldest first. That of an output folder is its memory alone."""
    if any((folder / mark).exists() for mark in _OUTPUT_MARKS):
        return [folder / MEMORY_FILE]
    try:
        files = [path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file()]
        files.sort(key=_age)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    return [path for path in files if Path(without_compression(path)).suffix.lower() in (*SUFFIXES, ".npz")]


def file_to_edit(path: StrPath) -> Path:
    """The file that `Memory.save` writes for this path, with links followed."""
    file = Path(path) / MEMORY_FILE if Path(path).is_dir() else Path(path)
    if _has_contents(file) and not (file.is_file() and is_archive(file)):
        raise InputError(f"{file}: is no saved memory, so nothing can be added to it; give its folder or a new file")
    return file.resolve() if file.is_symlink() else file


def _has_contents(file: Path) -> bool:
    """An empty file, as `mktemp` leaves one, has nothing to lose."""
    return file.exists() and not (file.is_file() and file.stat().st_size == 0)


@contextmanager
def _lock(file: Path) -> Iterator[None]:
    """Wait for this file's turn. The thread that has it may ask again, as `save` does within `editing`."""
    lock = file.resolve().with_name(f".{file.name}.lock")
    holder = (os.getpid(), threading.get_ident(), lock)
    if holder in _holders:
        yield
        return
    lock.parent.mkdir(parents=True, exist_ok=True)
    while True:
        with try_lock(lock) as is_ours:
            if is_ours:
                _holders.add(holder)
                try:
                    yield
                finally:
                    _holders.discard(holder)
                return
        time.sleep(0.02)


def _age(file: Path) -> tuple[int, str]:
    """Of files with one time, as from an archive, day9 comes before day10."""
    return file.stat().st_mtime_ns, re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)


def _rank(solution: Kept) -> float:
    return np.inf if solution.objective is None else solution.objective


def _solution_of(values: Mapping[Any, Any]) -> Solution:
    try:
        numbers = np.array([float(value) for value in values.values()])
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the values of a solution must be numbers: {error}") from None
    if not np.isfinite(numbers).all() or not all(isinstance(name, str) for name in values):
        raise InputError("a solution must map names of variables to finite numbers")
    return Solution(list(values), numbers, is_partial=not numbers.all())
