"""A dataset exactly as it is in memory, for handing it to another process. Nothing in the file is pickled."""

from heursched_env.data.formats.npz import reading_npz, write_npz
from heursched_env.data.tau import Course, TauTable, Trails
from heursched_env.files import StrPath, check_format

FORMAT = 2
_ARRAYS = ("tau", "costs", "setups", "instance_of", "longest")
_TRAILS = "trails/"


def write_snapshot(path: StrPath, data: TauTable) -> None:
    """Write a NumPy archive that, unlike a τ table, keeps the trails and the reference size."""
    about = {
        "format": FORMAT,
        "name": data.name,
        "heuristics": data.heuristics,
        "instances": data.instances,
        "splits": dict(data.splits),
        "reference_size": data.reference_size,
        "provenance": dict(data.provenance),
        "courses": dict(data.courses),
    }
    arrays = {name: getattr(data, name) for name in _ARRAYS}
    if data.trails is not None:
        arrays |= {_TRAILS + name: values for name, values in vars(data.trails).items()}
    write_npz(path, "about", about, arrays)


def read_snapshot(path: StrPath) -> TauTable:
    """Read what `write_snapshot` wrote."""
    with reading_npz(path, "about", "not a whole dataset snapshot") as (about, arrays):
        check_format(about, path, "dataset snapshot", FORMAT)
        trails = {key.removeprefix(_TRAILS): values for key, values in arrays.items() if key.startswith(_TRAILS)}
        return TauTable(
            **{name: arrays[name] for name in _ARRAYS if name in arrays or name != "longest"},
            name=about["name"],
            heuristics=tuple(about["heuristics"]),
            instances=tuple(about["instances"]),
            splits=about["splits"],
            reference_size=about["reference_size"],
            provenance=about["provenance"],
            trails=Trails(**trails) if trails else None,
            courses={name: Course(*item) for name, item in about.get("courses", {}).items()},
        )
