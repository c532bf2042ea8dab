"""An executor without the second that a new process takes."""

import json
import pkgutil
import sys

from heursched_env.errors import describe
from heursched_env.jobs import Executor, Failure


def forget_own_agents():
    for name in [name for name in sys.modules if name.startswith("my_agents")]:
        del sys.modules[name]


class InProcess(Executor):
    """Forgets the user's modules before each job, as a new process would."""

    def run(self, stage, jobs):
        failures = {}
        for job in jobs:
            forget_own_agents()
            try:
                if not job.output.exists():
                    pkgutil.resolve_name(job.function)(job.output, **json.loads(json.dumps(job.arguments)))
            except Exception as error:  # noqa: BLE001 - it is the job's result
                failures[job] = Failure(job.label, describe(error))
        return failures
