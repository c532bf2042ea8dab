"""The `heursched` command: thin commands over the library."""

from heursched_env.cli.app import main

__all__ = ["main"]
