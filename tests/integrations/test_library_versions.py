"""A library that is missing, or whose SCIP solver has changed."""

import importlib
import pkgutil
import subprocess
import sys

import pytest

SCIP_OF_PYOMO = "pyomo.contrib.solver.solvers.scip"
HOOKS = [
    ("pulp:SCIP_PY", "buildSolverModel"),
    ("cvxpy.reductions.solvers.conic_solvers.scip_conif:SCIP", "_set_params"),
    ("cvxpy.reductions.solvers.conic_solvers.scip_conif:SCIP", "_solve"),
    (f"{SCIP_OF_PYOMO}.scip_direct:ScipDirect", "_create_solver_model"),
    (f"{SCIP_OF_PYOMO}.scip_direct:ScipDirect", "_mipstart"),
    (f"{SCIP_OF_PYOMO}.scip_persistent:ScipPersistent", "_clear"),
]


@pytest.fixture
def import_adapter(monkeypatch):
    def run(library):
        monkeypatch.delitem(sys.modules, f"heursched_env.integrations.{library}", raising=False)
        importlib.import_module(f"heursched_env.integrations.{library}")

    return run


@pytest.mark.parametrize("library", ["pulp", "cvxpy", "pyomo", "linopy"])
def test_a_missing_library_names_the_extra(library, import_adapter, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ModuleNotFoundError, match=rf"needs {library}: .*heursched\[{library}\]"):
        import_adapter(library)


@pytest.mark.parametrize(("path", "hook"), HOOKS)
@pytest.mark.parametrize("replacement", [None, lambda self, a, b, c: None], ids=["removed", "changed"])
def test_a_hook_that_has_moved_is_named(path, hook, replacement, import_adapter, monkeypatch):
    library = path.replace(":", ".").split(".")[0]
    monkeypatch.setattr(pkgutil.resolve_name(path), hook, replacement)
    with pytest.raises(ImportError, match=rf"does not work with {library} \d.*\.{hook}\b.*heursched\[{library}\]"):
        import_adapter(library)


def test_a_version_without_the_solver_is_named(import_adapter, monkeypatch):
    monkeypatch.setitem(sys.modules, f"{SCIP_OF_PYOMO}.scip_direct", None)
    with pytest.raises(ImportError, match=r"does not work with pyomo \d.*has no .*ScipDirect"):
        import_adapter("pyomo")


def test_an_adapter_imports_no_other_library():
    code = "import sys, heursched_env.integrations.pulp; print({'cvxpy', 'pyomo', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
