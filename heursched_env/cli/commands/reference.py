"""`heursched reference`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from heursched_env import evaluation
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, show
from heursched_env.errors import InputError
from heursched_env.files import check_output, check_regular
from heursched_env.report.tables import Table, number


def reference(
    instances: o.Instances,
    out: Annotated[Path, Option(metavar="FILE", help="The .solu file. No value in it is made worse.")],
    time_limit: Annotated[float, Option(help="Seconds per instance.")] = 60.0,
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    sense: o.Sense = None,
) -> None:
    """Search for the best values, to measure gaps against."""
    o.check_not_input(out, *instances)
    check_regular(out)
    check_output(out)
    instances = o.stating(sense, instances, out.with_name(f"{out.stem}-solutions"))
    with executing(jobs, cluster) as executor:
        result = evaluation.reference(instances, out, time_limit=time_limit, seed=seed, executor=executor)
    if not result["instances"]:
        raise InputError(f"every search failed: {result['failures'][0]}")
    rows = []
    for row in result["instances"]:
        values = [number(row["value"], ".12g"), number(row["found"], ".12g")]
        rows.append([row["instance"], f"={row['tag']}=", *values, "yes" if row["changed"] else "no"])
    table = Table("References", ["instance", "tag", "value", "this search", "new"], rows)
    show(as_json, result, [table, f"Wrote {out}"])
    finish([*result["failures"], *result["disagreements"]])
