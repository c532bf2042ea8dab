"""Hold the C bindings against SCIP's headers: python tools/check_bindings.py SCIP_SOURCE_DIR...

Run it, with gcc, on the sources of a SCIP release before adding that release to `capi.SUPPORTED`.
"""

import ctypes
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from heursched_env.scip.bindings import capi

STRUCTS = ("scip", "stat", "heur", "var", "paramset", "clock")
INCLUDES = "".join(
    f'#include "scip/{name}.h"\n'
    for name in ("scip", "heuristics", "cons_linear", "syncstore", *(f"struct_{kind}" for kind in STRUCTS))
)
CONSTANTS = {
    **{f"SCIP_{name}": getattr(capi, name) for name in ("OKAY", "LPERROR", "DIDNOTRUN", "DELAYED", "CUTOFF")},
    **{f"SCIP_{name}": getattr(capi, name) for name in ("PROPTIMING_BEFORELP", "DIVECONTEXT_SCHEDULER")},
    **{f"SCIP_{name}": getattr(capi, name) for name in ("PROPTIMING_DURINGLPLOOP", "VARTYPE_INTEGER")},
    **{f"SCIP_{name}": value for name, value in vars(capi).items() if name.startswith(("LPPAR", "OBJSEN", "PRICING"))},
    "SCIP_VARTYPE_CONTINUOUS": capi.VARTYPE_CONTINUOUS,
    "SCIP_EVENTTYPE_PRESOLVEROUND": capi.PRESOLVEROUND,
    "offsetof(SCIP_STAT, maxdepth)": capi.STAT_MAXDEPTH,
    "offsetof(SCIP_STAT, solvingtime)": capi.STAT_SOLVINGTIME,
    **{f"offsetof(SCIP_CLOCK, {name})": getattr(capi.Clock, name).offset for name in ("lasttime", "nruns")},
    "offsetof(SCIP_VAR, rootsol)": capi.VAR_ROOTSOL,
    "offsetof(SCIP_PARAM, name)": capi.PARAM_NAME,
    "offsetof(SCIP_PARAM, paramchgd)": capi.PARAM_CHANGED,
    "SCIP_EVENTTYPE_SOLFOUND": capi.SOLFOUND,
    "SCIP_EVENTTYPE_NODESOLVED": capi.NODESOLVED,
    "offsetof(SCIP_HEUR, heurexec)": capi.HEUR_EXEC,
    "offsetof(SCIP, stat)": capi.SCIP_STAT,
    "offsetof(SCIP_STAT, lastdivenode)": capi.STAT_LASTDIVENODE,
}
CALLBACKS = {"HEUREXEC": capi.HeurCallback, "PROPEXEC": capi.PropCallback, "EVENTEXEC": capi.EventCallback}
CALLBACKS |= {"EVENTCOPY": capi.PluginCallback, "EVENTINIT": capi.PluginCallback, "PARAMCHGD": capi.PluginCallback}
INTEGER, POINTER, REAL = 1, 5, 8  # gcc's classes of types


def gcc(source: Path, code: str, *flags: str) -> subprocess.CompletedProcess[str]:
    """Run gcc on `code`, with the headers of the SCIP in `source` included."""
    with tempfile.TemporaryDirectory() as stubs:  # for the two headers that SCIP's build generates
        (Path(stubs) / "scip").mkdir()
        (Path(stubs) / "scip/config.h").write_text("")
        (Path(stubs) / "scip/scip_export.h").write_text("#define SCIP_EXPORT\n")
        command = ["gcc", *flags, f"-I{stubs}", f"-I{source / 'src'}", "-x", "c", "-"]
        return subprocess.run(command, input=f"#include <stddef.h>\n{INCLUDES}{code}", capture_output=True, text=True)


def parameters(text: str) -> list[str]:
    """The types in a parameter list. Any pointer, to a function too, is as good as any other here."""
    flat = re.sub(r"\([^()]*\)", "*", text)
    return ["void*" if "*" in item else item.strip().rpartition(" ")[0] for item in flat.split(",")]


def matches(c_type: str, bound: type | None) -> str:
    """A C expression that is true if the C type has the size and kind of the ctypes type."""
    if bound is None or c_type == "void":
        return str(int(bound is None and c_type == "void"))
    whole = issubclass(bound, ctypes.c_int | ctypes.c_uint | ctypes.c_longlong | ctypes.c_uint64)
    kind = REAL if bound is ctypes.c_double else INTEGER if whole else POINTER
    return f"sizeof({c_type}) == {ctypes.sizeof(bound)} && __builtin_classify_type(({c_type}) 0) == {kind}"


def problems(source: Path) -> list[str]:
    """The compiler's errors, one for each binding that does not match the headers."""
    marks = "".join(f"SCIP_DECL_{name}(SCIP{name});\n" for name in CALLBACKS)
    headers = gcc(source, marks, "-E", "-P").stdout  # without NDEBUG, no function is replaced by a macro
    signatures = capi.SIGNATURES | {name: (kind._restype_, *kind._argtypes_) for name, kind in CALLBACKS.items()}
    claims = {name: f"{name} == {value}" for name, value in CONSTANTS.items()}
    for name, bound in signatures.items():
        found = re.search(rf"^([\w *]+?)\s*\bSCIP{name}\s*\(([^;]*)\)\s*;", headers, re.MULTILINE)
        types = [found[1].strip(), *parameters(found[2])] if found else []
        claims[name] = " && ".join(map(matches, types, bound)) if len(types) == len(bound) else "0"
    code = "".join(f'_Static_assert({claim}, "{name}");\n' for name, claim in claims.items())
    result = gcc(source, code, "-DNDEBUG", "-fsyntax-only")
    return [line for line in result.stderr.splitlines() if "error" in line]


if __name__ == "__main__":
    found = {source: problems(Path(source)) for source in sys.argv[1:]}
    for source, lines in found.items():
        print(f"{source}: " + ("\n  ".join(lines) or "the bindings match"))
    sys.exit(any(found.values()) if found else __doc__)
