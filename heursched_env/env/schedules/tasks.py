"""What an episode is about, and drawing it."""

import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.dataset import TauDataset
from heursched_env.env.vector import check_count
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath

OPTIONS = ("dataset", "instances", "alpha")
Source = TauDataset | StrPath


@dataclass(frozen=True)
class Task:
    """What an episode is about: a dataset and its position, the nodes of it that count, and the coverage to reach."""

    whole: TauDataset
    dataset: int
    nodes: NDArray[np.intp]
    alpha: float

    @functools.cached_property
    def data(self) -> TauDataset:
        """These nodes as a dataset. The kernel needs none, so it is made only when asked for."""
        return self.whole.subset(self.nodes) if len(self.nodes) < self.whole.n_nodes else self.whole

    @property
    def instance(self) -> str:
        """The name of the instance of its first node."""
        return self.whole.instances[self.whole.instance_of[self.nodes[0]]]


class Tasks:
    """Draws tasks. With `sample` set, each is that many instances of one dataset; otherwise it is a whole dataset.

    Attributes:
        sources: The datasets as they were given; `datasets` has the split of each that is played.
        fixed: Whether there is only one task to draw.
    """

    def __init__(self, dataset: Source | Sequence[Source], sample: int | None, alpha: float, split: str | None) -> None:
        sources = list(dataset) if isinstance(dataset, Iterable) and not isinstance(dataset, str) else [dataset]
        if not sources or not all(isinstance(item, TauDataset | str | os.PathLike) for item in sources):
            raise InputError("dataset must be a TauDataset, a bundled name or a path, or a list of those")
        check_count("sample", sample)
        self.sources = [item if isinstance(item, TauDataset) else TauDataset.load(item) for item in sources]
        self.datasets = [_part(data, split) for data in self.sources]
        self.fixed = sample is None and len(self.datasets) == 1
        self._names = [item.name if isinstance(item, TauDataset) else str(item) for item in sources]
        self._sample = sample
        self._alpha = alpha
        self._solvable = [np.unique(data.instance_of[data.solvable]) for data in self.datasets]

    def draw(self, rng: np.random.Generator, options: Mapping[str, Any]) -> Task:
        """Return a task. What the reset's `options` leave open is drawn."""
        for key in options:
            if key not in OPTIONS:
                raise InputError(unknown("reset option", key, OPTIONS))
        if "dataset" in options:
            d = self._index(options["dataset"])
        elif "instances" in options and len(self.datasets) > 1:
            raise InputError('with several datasets, the reset option "instances" needs "dataset" too')
        else:
            d = int(rng.integers(len(self.datasets)))

        data = self.datasets[d]
        wanted = options.get("instances")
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
        return Task(data, d, np.flatnonzero(chosen[data.instance_of]), options.get("alpha", self._alpha))

    def each_instance(self) -> list[Task]:
        """One task for each instance of each dataset, in their order."""
        return [
            Task(data, d, np.flatnonzero(data.instance_of == number), self._alpha)
            for d, data in enumerate(self.datasets)
            for number in range(len(data.instances))
        ]

    @functools.cached_property
    def _drawable(self) -> list[list[int]]:
        firsts = np.cumsum([0, *(len(data.instances) for data in self.datasets)])
        return [(first + own).tolist() for first, own in zip(firsts, self._solvable, strict=False)]

    def draw_instance(self, rng: np.random.Generator) -> int:
        """The place in `each_instance` of one with a solvable node. Each dataset is as likely as any other."""
        d, rest = divmod(rng.random() * len(self.datasets), 1.0)
        numbers = self._drawable[int(d)]
        return numbers[int(rest * len(numbers))]

    def _index(self, key: int | str) -> int:
        """A dataset goes by its position, by the name that it was given under, or by its own: "gisp (train)"."""
        own = [data.name for data in self.datasets]
        return _position(key, own if key in own else self._names, "dataset")


def _part(data: TauDataset, split: str | None) -> TauDataset:
    # An env with no split plays all the nodes of such data, so none of them is held out from it.
    if data.splits_by_node and split in ("validation", "test"):
        raise InputError(
            f"{data.name}: has too few instances to hold any out; add instances, or divide its nodes: give one env "
            f"the dataset `data.split('train')`, and the other `data.split({split!r})`"
        )
    return data.split(split)


def _position(key: int | str, names: Sequence[str], kind: str) -> int:
    if key in names:
        return names.index(str(key))
    if isinstance(key, int | np.integer) and 0 <= key < len(names):
        return int(key)
    raise InputError(unknown(kind, key, names[:20]))
