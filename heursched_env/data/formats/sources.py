"""Loading a dataset from its source: a recording, a τ table, or the log of the patched SCIP of Chmiela et al."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from heursched_env import heuristics as known
from heursched_env.data.formats.parquet import locate, read_metadata, read_parquet
from heursched_env.data.formats.recording_file import METADATA_KEY, read_recording
from heursched_env.data.formats.table import Row, from_rows, positions, read_csv
from heursched_env.data.rules import LEAST_COST, check_rule, tabulate
from heursched_env.data.suite import NODES, families_of, is_suite, suite_file
from heursched_env.data.tau import TauTable, check_size, degeneracy
from heursched_env.errors import DataWarning, InputError
from heursched_env.files import MEGABYTE, StrPath, read_text

BUNDLED = ("gisp", "fcmnf", "setcover", "paper-gisp")
MAX_TEXT_BYTES = 512 * MEGABYTE

LOG_HEADER = "Diving Heuristic  :"
_FULL_NAMES = {name[:17]: name for name in known.PAPER}  # the log cuts names at 17 characters
# The columns of the log.
_NAME = 0
_NODE = 1
_SOLUTIONS = 2
_DEPTH = 5
_SECONDS = 6
_SUB_MIP_NODES = 9


def read_source(
    source: StrPath, rule: str | None, tolerance: float, heuristics: str | Iterable[str] | None
) -> TauTable:
    """Read whatever `TauDataset.load` takes. The kind of a file is told from its contents."""
    check_rule(rule, tolerance)
    name = str(source)
    families = families_of(name) if isinstance(source, str) and is_suite(source) else []
    paths = [suite_file(family, NODES) for family in families] or [locate(source, "dataset", BUNDLED)]
    table = None if paths[0].is_dir() else _read_table(paths[0], name)
    if table is None:
        chosen = None if heuristics is None else known.select(heuristics)
        data = tabulate([item for path in paths for item in read_recording(path)], name, rule, tolerance, chosen)
    else:
        data = table if heuristics is None else _keep(table, heuristics)
    # A table is as its owner made it, and may be a toy; a recording's τ is this package's doing.
    if table is None and (cause := degeneracy(data)):
        warnings.warn(f"{name} is degenerate: {cause}", DataWarning, stacklevel=3)
    return data


def _read_table(path: Path, name: str) -> TauTable | None:
    """None for a recording."""
    try:
        with path.open("rb") as handle:
            magic = handle.read(4)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    if magic == b"PK\x03\x04" or magic[:2] in (b"\x1f\x8b", b"\xd0\xcf"):
        raise InputError(f"{name}: is a workbook or an archive; save or unpack the table as CSV")
    if magic == b"PAR1" or path.suffix.lower() == ".parquet":
        if METADATA_KEY in read_metadata(path):
            return None
        return from_rows(_arrow_rows(read_parquet(path), name), name)
    text = read_text(path, MAX_TEXT_BYTES)
    return read_log(text, name) if LOG_HEADER in text else read_csv(text, name)


def _arrow_rows(table: Any, name: str) -> Iterator[Row]:
    where = positions(table.column_names, name)
    row = 0
    for batch in table.to_batches(65_536):
        columns = [[None] * len(batch) if k is None else batch.column(k).to_pylist() for k in where]
        for cells in zip(*columns, strict=True):
            row += 1
            # Data frames write an empty cell as null or as NaN, which alone differs from itself.
            texts = ["" if cell is None or cell != cell else str(cell).strip() for cell in cells]
            if any(texts):
                yield row, texts


def _keep(data: TauTable, choice: str | Iterable[str]) -> TauTable:
    words = known.words(choice)
    bases = [known.split_variant(item)[0] for item in data.heuristics]
    for word in words:
        if word.lower() not in known.CLASSES and word not in bases:
            data.index(word)  # refuses a name that the table lacks
    wanted = {*words, *known.expand(words)}
    rows = [h for h, item in enumerate(data.heuristics) if item in wanted or bases[h] in wanted]
    names = [data.heuristics[h] for h in rows]
    if not rows:
        raise InputError(f"{data.name}: holds none of the chosen heuristics")
    kept = TauTable.from_arrays(data.tau[rows], names, data.costs[rows], setups=data.setups[rows], name=data.name)
    return replace(kept, instances=data.instances, instance_of=data.instance_of, splits=data.splits)


def read_log(text: str, source: str) -> TauTable:
    """A call succeeds if it found any solution. τ is its depth, or for LNS its sub-MIP nodes."""
    taus: dict[tuple[str, int], float] = {}
    rates: dict[str, list[float]] = defaultdict(list)
    nodes: dict[tuple[int, str], int] = {}
    instances = [""]
    inside = False
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("@01 "):
            instances.append(line[4:].strip(" ="))
        elif line.startswith(LOG_HEADER) or not line.strip():
            inside = bool(line.strip())
        elif inside:
            cells = [cell.strip() for cell in line.split("|")]
            name = _FULL_NAMES.get(cells[_NAME], cells[_NAME])
            try:
                found = int(cells[_SOLUTIONS])
                seconds = float(cells[_SECONDS])
                sub_nodes = int(cells[_SUB_MIP_NODES])
                has_sub_mip = known.describe(name).unit == known.SUB_MIP_NODES
                iterations = sub_nodes if has_sub_mip else int(cells[_DEPTH])
                if min(found, seconds, iterations) < 0 or not math.isfinite(seconds):
                    raise ValueError
            except (IndexError, ValueError):
                raise InputError(f"{source}, row {number}: not a row of ten cells with numbers of at least 0") from None
            rates[name].append((seconds or LEAST_COST) / max(1, iterations))
            node = nodes.setdefault((len(instances) - 1, cells[_NODE]), len(nodes))
            if found:  # SCIP may call a heuristic at a node again; the last success stands, as in the authors' script
                taus[name, node] = iterations
    if not nodes:
        raise InputError(f"{source}: the log holds no heuristic call")
    check_size(source, len(rates), len(nodes))
    rows = {name: h for h, name in enumerate(rates)}
    table = np.full((len(rows), len(nodes)), np.inf)
    for (name, node), tau in taus.items():
        table[rows[name], node] = tau
    costs = [float(f"{np.mean(values):.12g}") for values in rates.values()]
    return TauTable.from_arrays(table, list(rows), costs, instances=[instances[k] for k, _ in nodes], name=source)
