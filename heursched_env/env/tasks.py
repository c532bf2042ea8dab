"""The tasks that an episode can be about: a dataset, or some of its instances."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.dataset import TauDataset
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath

Source = TauDataset | StrPath
OPTIONS = ("dataset", "instances", "alpha")


@dataclass(frozen=True)
class Task:
    dataset: int
    nodes: NDArray[np.intp]
    alpha: float


class Tasks:
    """Draws tasks. With `sample` set, each is that many instances of one dataset; otherwise it is a whole dataset."""

    def __init__(self, dataset: Source | Sequence[Source] | None, sample: int | None, alpha: float) -> None:
        chosen = TauDataset.load("gisp", split="train") if dataset is None else dataset
        sources = [chosen] if isinstance(chosen, TauDataset | str | os.PathLike) else list(chosen)
        if not sources or not all(isinstance(item, TauDataset | str | os.PathLike) for item in sources):
            raise InputError("dataset must be a TauDataset, a bundled name or a path, or a list of those")
        if sample is not None and (not isinstance(sample, int | np.integer) or sample < 1):
            raise InputError(f"sample must be a whole number of instances of at least 1, not {sample!r}")
        self.datasets = [item if isinstance(item, TauDataset) else TauDataset.load(item) for item in sources]
        self.heuristics = tuple(dict.fromkeys(name for data in self.datasets for name in data.heuristics))
        self.fixed = sample is None and len(self.datasets) == 1
        self._sample, self._alpha = sample, alpha
        self._solvable = [np.unique(data.instance_of[data.solvable]) for data in self.datasets]

    def draw(self, rng: np.random.Generator, options: Mapping[str, Any]) -> Task:
        """What `options` leaves open is drawn."""
        for key in options:
            if key not in OPTIONS:
                raise InputError(unknown("reset option", key, OPTIONS))
        d = self._index(options["dataset"]) if "dataset" in options else None
        if d is None and "instances" in options and len(self.datasets) > 1:
            raise InputError('with several datasets, the reset option "instances" needs "dataset" too')
        d = int(rng.integers(len(self.datasets))) if d is None else d
        data, wanted = self.datasets[d], options.get("instances")
        chosen = np.zeros(len(data.instances), bool)
        if wanted is None and self._sample is not None:
            chosen[rng.permutation(self._solvable[d])[: self._sample]] = True
        elif wanted is None or (isinstance(wanted, str) and wanted == "all"):
            chosen[:] = True
        else:
            wanted = [wanted] if isinstance(wanted, str | int) else wanted
            chosen[[_position(item, data.instances, "instance") for item in wanted]] = True
            if not chosen[self._solvable[d]].any():
                raise InputError(f"{data.name}: the chosen instances have no solvable node")
        return Task(d, np.flatnonzero(chosen[data.instance_of]), options.get("alpha", self._alpha))

    def _index(self, key: int | str) -> int:
        return _position(key, [data.name for data in self.datasets], "dataset")


def _position(key: int | str, names: Sequence[str], kind: str) -> int:
    if key in names:
        return names.index(str(key))
    if isinstance(key, int | np.integer) and 0 <= key < len(names):
        return int(key)
    raise InputError(unknown(kind, key, names[:20]))
