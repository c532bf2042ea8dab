"""The heuristics' inner loops, as machine code that is compiled once per install.

Importing numba and loading its cache takes a second, which is longer than many solves. So numba only runs in a child
process, which writes object files. A solve links those in a few hundredths of a second, and only if it needs them.

A kernel is annotated Python that allocates nothing and raises nothing. `@entry` marks one that Python calls, and
`@kernel` one that only other kernels call. Its module must be listed in `storage.MODULES`.
"""

from heursched_env.scip.kernels.marks import entry, kernel
from heursched_env.scip.kernels.storage import build, load

__all__ = ["build", "entry", "kernel", "load"]
