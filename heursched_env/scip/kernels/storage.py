"""Getting the kernels' machine code: from the cache if it is there, and else from the compiler."""

import functools
import hashlib
import os
import platform
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from heursched_env.cache import cache_folders, writable_cache
from heursched_env.files import atomic

_PACKAGE = "heursched_env.scip"
# The modules that hold entries, in shares that take about equally long to compile.
MODULES: tuple[tuple[str, ...], ...] = (
    ("heuristics.jump_kernel",),
    (
        *("heuristics.building", "heuristics.fixing_kernel", "heuristics.gradient", "heuristics.neighbourhoods"),
        *("problem.definitions", "problem.extraction", "problem.reduction"),
    ),
)
# What the machine code depends on, beside those and this package.
_SOURCES = ("problem.matrix",)
_DIGEST = 32  # bytes

_lock = threading.RLock()


@functools.cache
def _file_name(share: tuple[str, ...]) -> str:
    """A name that changes with the source, so that no stale code is ever run."""
    digest = hashlib.sha256(f"{sys.platform} {platform.machine()} {share}".encode())
    here = Path(__file__).parent
    modules = [here.parent / f"{module.replace('.', '/')}.py" for module in (*share, *_SOURCES)]
    for path in (*modules, *sorted(here.glob("*.py"))):
        digest.update(path.read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}.bin"


def _stored(share: tuple[str, ...]) -> bytes | None:
    """The cached object file. A damaged one counts as missing, since linking it would crash the process."""
    for folder in cache_folders():
        with suppress(OSError):
            data = (folder / _file_name(share)).read_bytes()
            if hashlib.sha256(data[_DIGEST:]).digest() == data[:_DIGEST]:
                return data[_DIGEST:]
    return None


def _store(share: tuple[str, ...], code: bytes) -> None:
    if (folder := writable_cache()) is not None:
        with suppress(OSError), atomic(folder / _file_name(share)) as scratch:
            scratch.write_bytes(hashlib.sha256(code).digest() + code)


def _compile(shares: list[tuple[str, ...]]) -> list[bytes]:
    """Compile each share in a process of its own."""
    # The compiler optimises once, at the end. numba would do so again for each function that calls another.
    settings = {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "NUMBA_BOUNDSCHECK": "0", "NUMBA_CPU_NAME": "generic"}
    environment = os.environ | settings | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder) / str(number) for number in range(len(shares))]
        children = [
            subprocess.Popen(
                [sys.executable, "-P", "-m", f"{_PACKAGE}.kernels.compiler", str(output)]
                + [f"{_PACKAGE}.{module}" for module in share],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
            )
            for share, output in zip(shares, outputs, strict=True)
        ]
        try:
            for child in children:
                message = child.communicate()[1].decode(errors="replace").strip()[-3000:]
                if child.returncode:
                    raise RuntimeError(f"compiling the heuristics failed with status {child.returncode}: {message}")
        finally:
            for child in children:
                with child:
                    child.kill()
        return [output.read_bytes() for output in outputs]


@functools.cache
def _objects() -> list[bytes] | Exception:
    """The object files, or why there are none. A failure is kept too, or each solve would wait for the next."""
    try:
        found = {share: _stored(share) for share in MODULES}
        if missing := [share for share, code in found.items() if code is None]:
            print("heursched: compiling its heuristics, which takes a few seconds once per install", file=sys.stderr)
            for share, code in zip(missing, _compile(missing), strict=True):
                _store(share, code)
                found[share] = code
    except (OSError, RuntimeError) as error:
        return error
    return [code for code in found.values() if code is not None]


@functools.cache
def _engine() -> Any:
    if isinstance(objects := _objects(), Exception):
        raise RuntimeError(str(objects))
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
    for code in objects:
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def build() -> None:
    """Compile the kernels unless the cache has them. A failure is raised only when one of them is called."""
    with _lock:
        _objects()


def load() -> Any:
    """Link the kernels into this process, unless that is done, and return LLVM's engine that holds them."""
    with _lock:
        return _engine()


def symbol_of(function: Callable[..., Any]) -> str:
    """The name of an entry in the object files."""
    return f"{function.__module__}.{function.__name__}".replace(".", "_")


@functools.cache
def address(symbol: str) -> int:
    """Where an entry lies in memory."""
    if not (found := load().get_function_address(symbol)):
        raise RuntimeError(f"no kernel {symbol} was compiled; list its module in {__name__}.MODULES")
    return int(found)


def target_machine() -> Any:
    """The oldest processor that NumPy runs on, so that machines can share a cache and compute the same digits."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(cpu="x86-64-v2" if target.name == "x86-64" else "", opt=2, jit=True)
