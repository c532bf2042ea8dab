"""Best known objective values, in the `.solu` format of MIPLIB and SCIP's test sets."""

import math
from pathlib import Path

from heursched_env.errors import InputError
from heursched_env.files import StrPath, read_text

_WITH_VALUE = ("=opt=", "=best=")
_OTHERS = ("=inf=", "=unbd=", "=unkn=", "=feas=", "=bestdual=")


def read_solu(path: StrPath) -> dict[str, float]:
    values: dict[str, float] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        tag, _, rest = " ".join(line.split()).partition(" ")
        if not tag or tag.startswith("#") or tag.lower() in _OTHERS:
            continue
        name, _, text = rest.rpartition(" ")
        try:
            if tag.lower() not in _WITH_VALUE or not name or not math.isfinite(value := float(text)):
                raise ValueError
        except ValueError:
            raise InputError(f"{path}, line {number}: expected `=opt= NAME VALUE` or `=best= NAME VALUE`") from None
        if values.setdefault(name, value) != value:
            raise InputError(f"{path}, line {number}: {name} has two different values")
    return values


def look_up(values: dict[str, float], instance: Path) -> float | None:
    """A `.solu` file names an instance by its file name, usually without suffixes."""
    plain = Path(instance.name.removesuffix(".gz"))
    return next((values[name] for name in (instance.name, plain.name, plain.stem) if name in values), None)
