"""The files that make an agent's result, so that an edited agent is never given the result of its older self."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from heursched_env.files import sha256

_INSTALLED = {"site-packages", "dist-packages"}


def digests(module: str, inputs: Iterable[Any]) -> list[str]:
    """Hash each file of the code of the agent in this module, and each file that the values of its settings name."""
    return [sha256(path) for path in [*source_files(module), *_named_files(inputs)]]


def source_files(module: str) -> list[Path]:
    """Return the module's file and those that it imports, directly or not, without running any of them.

    Python's own modules, heursched_env and other installed packages are left out.
    """
    own_package = module.partition(".")[0]
    files = []
    pending = [module]
    seen = set()
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        package = name.partition(".")[0]
        if package != own_package and package in (*sys.stdlib_module_names, "heursched_env"):
            continue
        path = _file_of(name)
        if path is not None and (package == own_package or not _INSTALLED.intersection(path.parts)):
            files.append(path)
            pending += _imports(name, path)
    return files


def _file_of(module: str) -> Path | None:
    package, *inner = module.split(".")
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    candidates = [Path(spec.origin)] if spec.origin and not inner else []
    for folder in spec.submodule_search_locations or ():
        base = Path(folder, *inner)
        candidates += [base / "__init__.py", base.with_suffix(".py")]
    return next((path for path in candidates if path.is_file()), None)


def _imports(module: str, path: Path) -> Iterator[str]:
    """The names that may be modules that this one imports."""
    parent = module.rpartition(".")[0]
    if parent:
        yield parent
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return
    package = (module if path.stem == "__init__" else parent).split(".")
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else []
            base = ".".join([*above, *filter(None, [node.module])])
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _named_files(values: Iterable[Any]) -> list[Path]:
    """Return the files that these values name, in lists too."""
    files = []
    for value in values:
        if isinstance(value, list | tuple):
            files += _named_files(value)
        elif isinstance(value, str) and os.path.isfile(value):  # noqa: PTH113 - Path raises on text that is too long
            files.append(Path(value))
    return files
