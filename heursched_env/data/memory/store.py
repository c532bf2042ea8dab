"""The memory: good solutions of earlier instances of one family."""

import hashlib
import os
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from heursched_env.data.memory.archive import Columns, Kept, is_archive, read_archive, write_archive
from heursched_env.data.memory.readers import SUFFIXES, read_solution
from heursched_env.data.memory.solution import Origin, Solution
from heursched_env.errors import DataWarning, InputError
from heursched_env.files import StrPath
from heursched_env.filesystem import try_lock
from heursched_env.instances.filenames import without_compression
from heursched_env.loading import load

MOST_SOLUTIONS = 1000
MOST_VALUES = 100_000_000
MEMORY_FILE = "memory.npz"
# Smaller values are what an LP solver leaves of a zero.
ZERO = 1e-11
_OUTPUT_MARKS = ("manifest.json", "winner.json")


class Memory:
    """Good solutions of earlier instances of one family, by variable name. `len` counts them.

    It is advice only: it can change how soon a solution is found, never what is optimal. It keeps the best solution of
    each instance, and forgets the oldest beyond 1,000 solutions or 100 million values that are not zero.
    """

    def __init__(self) -> None:
        self._columns: dict[str, int] = {}
        self._solutions: list[Kept] = []
        self._givens: dict[bytes, Columns] = {}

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
            if len(self._givens) > 2 * len(self) or len(self._columns) > 2 * self._size():
                self._drop_unused_names()
        return source is not None

    def save(self, path: StrPath) -> None:
        """Write a NumPy archive atomically. It holds no pickle. Where processes share a file, use `editing`."""
        self._drop_unused_names()
        write_archive(path, self.names, self._solutions)

    @classmethod
    @contextmanager
    def editing(cls, path: StrPath) -> Iterator["Memory"]:
        """Load a saved memory or begin one, and save it after the block. Other processes wait for their turn.

        For a folder it is the file memory.npz in there.

        Raises:
            InputError: If the file exists and is no saved memory.
        """
        file = file_to_edit(path)
        file.parent.mkdir(parents=True, exist_ok=True)
        while True:
            with try_lock(file.with_name(f".{file.name}.lock")) as is_ours:
                if is_ours:
                    memory = cls.load(file) if file.exists() else cls()
                    yield memory
                    memory.save(file)
                    return
            time.sleep(0.02)

    @property
    def names(self) -> list[str]:
        """The names of the variables that it knows of."""
        return list(self._columns)

    @property
    def solutions(self) -> Sequence[Kept]:
        """Its solutions, oldest first."""
        return tuple(self._solutions)

    def copy(self) -> "Memory":
        """A memory of the same solutions, which does not change with this one."""
        other = Memory()
        other._columns = dict(self._columns)
        other._givens = dict(self._givens)
        other._solutions = list(self._solutions)
        return other

    def without(self, instance: Origin) -> "Memory":
        """A copy without this instance's solutions, and without the same points under other instances' names."""
        own = [item for item in self._solutions if item.origin.is_same(instance)]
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
            self.save(file)
        return file

    def _add_path(self, path: Path) -> bool:
        if path.is_dir():
            return self._add_folder(path)
        if not is_archive(path):
            return self.add(read_solution(path))
        names, solutions = read_archive(path)
        if not self._columns:
            self._columns = dict(zip(names, range(len(names)), strict=True))
            self._solutions += solutions
            self._forget()
            return bool(solutions)
        columns = self._columns_of(names)
        for item in solutions:
            order = np.argsort(columns[item.columns])
            given = None if item.given is None else self._shared(columns[item.given])
            self._keep(replace(item, columns=columns[item.columns][order], values=item.values[order], given=given))
        return bool(solutions)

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
        nonzero = np.flatnonzero(np.abs(solution.values) > ZERO)
        columns = self._columns_of([solution.names[position] for position in nonzero.tolist()])
        order = np.argsort(columns)
        return Kept(columns[order], solution.values[nonzero][order], given, solution.objective, solution.origin)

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
        self._forget()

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
    """The files of a folder that may hold solutions, by name. That of an output folder is its memory alone."""
    if any((folder / mark).exists() for mark in _OUTPUT_MARKS):
        return [folder / MEMORY_FILE]
    try:
        files = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    return [path for path in files if Path(without_compression(path)).suffix.lower() in (*SUFFIXES, ".npz")]


def file_to_edit(path: StrPath) -> Path:
    """The file that `Memory.editing` writes for this path, with links followed."""
    file = Path(path) / MEMORY_FILE if Path(path).is_dir() else Path(path)
    if file.exists() and not is_archive(file):
        raise InputError(f"{file}: is no saved memory, so nothing can be added to it; give its folder or a new file")
    return file.resolve() if file.is_symlink() else file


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
