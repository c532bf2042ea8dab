"""The built-in agents. `heursched_env` finds them through the entry points `heursched.agents`."""

__all__: list[str] = []
