"""The offline benchmark together with its report."""

import inspect
from typing import Any

from heursched_env import training
from heursched_env.data.dataset import TauDataset
from heursched_env.files import StrPath
from heursched_env.report import write_report
from heursched_env.report.page import check_page


def benchmark(
    dataset: TauDataset | StrPath, out: StrPath, *, report: bool = True, **options: Any
) -> training.Benchmark:
    """Run `training.benchmark`, which describes the arguments. With `report`, also write `out`/report.html."""
    if report:
        check_page(out)
    result = training.benchmark(dataset, out, **options)
    if report:
        write_report(out)
    return result


# So that `help` lists the options by name.
_PLAIN = inspect.signature(training.benchmark)
_REPORT = inspect.signature(benchmark).parameters["report"]
vars(benchmark)["__signature__"] = _PLAIN.replace(parameters=[*_PLAIN.parameters.values(), _REPORT])
