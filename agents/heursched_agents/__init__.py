"""The built-in agents, one module each. `heursched_env` finds them through the entry points `heursched.agents`."""

__all__: list[str] = []
