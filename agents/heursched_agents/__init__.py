"""The built-in agents, one module each. `heursched_env` finds them through the entry points `heursched.agents`."""

from heursched_env import moved  # noqa: F401 - it serves this package's old import paths too

__all__: list[str] = []
