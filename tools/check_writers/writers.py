"""Each tool builds a model, writes it as an LP and an MPS file, and solves it."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from check_writers.models import NAMES, Model, Row

_HIGHS_OPTIONS = {"mip_rel_gap": 0, "qp_iteration_limit": 1000}  # its QP solver cycles on some models


class UnsolvedError(Exception):
    """The tool cannot solve its own model, so there is no optimum to compare."""


@dataclass(frozen=True)
class Writer:
    """A tool.

    Attributes:
        module: What must be installed.
        write: Writes a model to an LP and an MPS file, and returns the optimum that the tool finds, if there is one.
        features: What its models can hold.
        barred: The names that it refuses, or writes so that nobody can read them.
        solves_sets: Whether it solves the sets that it writes. If not, `write` returns nothing for a model with sets.
    """

    module: str
    write: Callable[[Model, Path, Path], float | None]
    features: tuple[str, ...] = ()
    barred: tuple[str, ...] = ()
    solves_sets: bool = True


def _sum(row: Row, variables: list[Any]) -> Any:
    return sum(coefficient * variables[place] for coefficient, place in row.terms)


def _objective(model: Model, variables: list[Any]) -> Any:
    linear = sum(spec.cost * variable for spec, variable in zip(model.variables, variables, strict=True))
    return linear + model.constant + sum(factor * variables[i] * variables[j] for factor, i, j in model.squares)


def _compared(row: Row, variables: list[Any]) -> Any:
    sense, side = row.comparison
    total = _sum(row, variables)
    return total <= side if sense == "L" else total == side if sense == "E" else total >= side


def _finite(bound: float) -> float | None:
    return None if math.isinf(bound) else bound


def _gurobi(model: Model, lp: Path, mps: Path) -> float | None:
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0, "MIPGapAbs": 0}) as env, gurobipy.Model(env=env) as tool:
        variables = [tool.addVar(spec.lower, spec.upper, 0, spec.kind, spec.name) for spec in model.variables]
        tool.setObjective(_objective(model, variables), -1 if model.is_maximised else 1)
        for row in model.rows:
            if row.comparison[0] == "R":
                tool.addRange(_sum(row, variables), row.lower, row.upper, row.name)
            else:
                tool.addConstr(_compared(row, variables), row.name)
        for row in model.indicators:
            tool.addGenConstrIndicator(variables[row.binary], row.value, _compared(row, variables), name=row.name)
        for order, members in model.sets:
            tool.addSOS(order, [variables[place] for place in members])
        if model.ball:
            tool.addConstr(sum(variables[place] * variables[place] for place in model.ball) <= 60, "ball-1")
        tool.write(str(lp))
        tool.write(str(mps))
        tool.optimize()
        return tool.ObjVal if tool.Status == gurobipy.GRB.OPTIMAL else None


def _cplex(model: Model, lp: Path, mps: Path) -> float | None:
    import cplex

    def pair(row: Row) -> list[list[Any]]:
        return [[place for _, place in row.terms], [coefficient for coefficient, _ in row.terms]]

    with cplex.Cplex() as tool:
        for stream in ("log", "error", "warning", "results"):
            getattr(tool, f"set_{stream}_stream")(None)
        tool.parameters.threads.set(1)
        tool.parameters.mip.tolerances.mipgap.set(0)
        tool.objective.set_sense(-1 if model.is_maximised else 1)
        tool.objective.set_offset(model.constant)
        for spec in model.variables:
            tool.variables.add([spec.cost], [max(spec.lower, -1e20)], [min(spec.upper, 1e20)], spec.kind, [spec.name])
        for row in model.rows:
            sense, side = row.comparison
            width = row.upper - row.lower if sense == "R" else 0
            tool.linear_constraints.add([pair(row)], sense, [side], [width], [row.name])
        for row in model.indicators:
            kind = {"->": 1, "<-": 2, "<->": 3}[row.arrow]
            tool.indicator_constraints.add(pair(row), *row.comparison, row.binary, 1 - row.value, row.name, kind)
        for order, members in model.sets:
            tool.SOS.add(str(order), [members, [1, 2, 3]])
        for factor, i, j in model.squares:
            tool.objective.set_quadratic_coefficients(i, j, 2 * factor if i == j else factor)
        if model.ball:
            tool.quadratic_constraints.add(quad_expr=[model.ball, model.ball, [1, 1]], sense="L", rhs=60, name="ball")
        tool.write(str(lp))
        tool.write(str(mps))
        tool.solve()
        return tool.solution.get_objective_value() if "optimal" in tool.solution.get_status_string() else None


def _glpk(model: Model, lp: Path, mps: Path) -> float | None:
    import swiglpk as glpk

    def bounds(lower: float, upper: float) -> tuple[int, float, float]:
        finite = glpk.GLP_FX if lower == upper else glpk.GLP_DB
        kinds = [[finite, glpk.GLP_LO], [glpk.GLP_UP, glpk.GLP_FR]]
        return kinds[math.isinf(lower)][math.isinf(upper)], lower, upper

    glpk.glp_term_out(glpk.GLP_OFF)
    tool = glpk.glp_create_prob()
    glpk.glp_set_obj_dir(tool, glpk.GLP_MAX if model.is_maximised else glpk.GLP_MIN)
    glpk.glp_set_obj_coef(tool, 0, model.constant)
    for spec in model.variables:
        column = glpk.glp_add_cols(tool, 1)
        glpk.glp_set_col_name(tool, column, spec.name)
        glpk.glp_set_col_kind(tool, column, glpk.GLP_CV if spec.kind == "C" else glpk.GLP_IV)
        glpk.glp_set_col_bnds(tool, column, *bounds(spec.lower, spec.upper))
        glpk.glp_set_obj_coef(tool, column, spec.cost)
    for row in model.rows:
        number = glpk.glp_add_rows(tool, 1)
        glpk.glp_set_row_name(tool, number, row.name)
        glpk.glp_set_row_bnds(tool, number, *bounds(row.lower, row.upper))
        columns, values = glpk.intArray(len(row.terms) + 1), glpk.doubleArray(len(row.terms) + 1)
        for entry, (coefficient, place) in enumerate(row.terms, 1):
            columns[entry], values[entry] = place + 1, coefficient
        glpk.glp_set_mat_row(tool, number, len(row.terms), columns, values)
    glpk.glp_write_lp(tool, None, str(lp))
    glpk.glp_write_mps(tool, glpk.GLP_MPS_FILE if len(model.rows) % 2 else glpk.GLP_MPS_DECK, None, str(mps))
    options = glpk.glp_iocp()
    glpk.glp_init_iocp(options)
    options.presolve = glpk.GLP_ON
    options.tol_obj = 1e-12
    glpk.glp_intopt(tool, options)
    optimum = glpk.glp_mip_obj_val(tool) if glpk.glp_mip_status(tool) == glpk.GLP_OPT else None
    glpk.glp_delete_prob(tool)
    return optimum


def _highs(model: Model, lp: Path, mps: Path) -> float | None:
    import highspy

    types = highspy.HighsVarType
    kinds = {"C": types.kContinuous, "S": types.kSemiContinuous, "N": types.kSemiInteger}
    tool = highspy.Highs()
    tool.silent()
    for option, value in _HIGHS_OPTIONS.items():
        tool.setOptionValue(option, value)
    for spec in model.variables:
        tool.addVariable(spec.lower, spec.upper, spec.cost, kinds.get(spec.kind, types.kInteger), spec.name)
    for number, row in enumerate(model.rows):
        coefficients, places = zip(*row.terms, strict=True)
        tool.addRow(row.lower, row.upper, len(places), places, coefficients)
        tool.passRowName(number, row.name)
    if model.squares:
        triangle = sorted((min(i, j), max(i, j), 2 * factor if i == j else factor) for factor, i, j in model.squares)
        columns, places, values = zip(*triangle, strict=True)
        starts = [sum(column < place for column in columns) for place in range(len(model.variables))]
        tool.passHessian(len(starts), len(values), highspy.HessianFormat.kTriangular, starts, places, values)
    tool.changeObjectiveOffset(model.constant)
    tool.changeObjectiveSense(highspy.ObjSense.kMaximize if model.is_maximised else highspy.ObjSense.kMinimize)
    tool.writeModel(str(lp))
    tool.writeModel(str(mps))
    tool.run()
    if tool.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    if tool.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise UnsolvedError
    return tool.getObjectiveValue()


def _pulp(model: Model, lp: Path, mps: Path) -> float | None:
    import pulp

    with warnings.catch_warnings(action="ignore"):  # it warns of each name that it changes
        tool = pulp.LpProblem("random", pulp.LpMaximize if model.is_maximised else pulp.LpMinimize)
        variables = [
            pulp.LpVariable(spec.name, *map(_finite, (spec.lower, spec.upper)), pulp.LpContinuous)
            for spec in model.variables
        ]
        for spec, variable in zip(model.variables, variables, strict=True):
            variable.cat = pulp.LpContinuous if spec.kind == "C" else pulp.LpInteger
        tool += _objective(model, variables)
        for row in model.rows:
            tool += _compared(row, variables), row.name
            if row.comparison[0] == "R":
                tool += _sum(row, variables) <= row.upper
        for order, members in model.sets:
            weights = {variables[place]: weight for weight, place in enumerate(members, 1)}
            (tool.sos1 if order == 1 else tool.sos2)[order] = weights
        tool.writeLP(str(lp), max_length=255)
        tool.writeMPS(str(mps))
        if model.sets:
            return None
        tool.solve(pulp.HiGHS(msg=False, gapRel=0))
    return pulp.value(tool.objective) if tool.status == pulp.LpStatusOptimal else None


def _pyomo(model: Model, lp: Path, mps: Path) -> float | None:
    import pyomo.environ as pyomo
    from pyomo.contrib.solver.common.factory import SolverFactory

    tool = pyomo.ConcreteModel()
    for spec in model.variables:
        domain = {"C": pyomo.Reals, "B": pyomo.Binary}.get(spec.kind, pyomo.Integers)
        tool.add_component(spec.name, pyomo.Var(domain=domain, bounds=(_finite(spec.lower), _finite(spec.upper))))
    variables = [tool.component(spec.name) for spec in model.variables]
    tool.goal = pyomo.Objective(expr=_objective(model, variables), sense=-1 if model.is_maximised else 1)
    rows = {row.name: (_finite(row.lower), _sum(row, variables), _finite(row.upper)) for row in model.rows}
    tool.rows = pyomo.Constraint(list(rows), rule=lambda _, name: rows[name])
    for order, members in model.sets:
        weighted = ([variables[place] for place in members], [1, 2, 3])
        tool.add_component(f"set{order}", pyomo.SOSConstraint(rule=lambda _, pair=weighted: pair, sos=order))
    for path in (lp, mps):
        tool.write(str(path), io_options={"symbolic_solver_labels": True})
    if model.sets:
        return None
    result = SolverFactory("highs").solve(
        tool, load_solutions=False, raise_exception_on_nonoptimal_result=False, solver_options=_HIGHS_OPTIONS
    )
    if result.termination_condition.name == "provenInfeasible":
        return None
    if result.solution_status.name != "optimal":
        raise UnsolvedError
    return result.incumbent_objective


def _alike(replaced: str) -> tuple[str, ...]:
    """Return the names that equal a later one, once a tool has put underscores in the place of some characters."""
    last = {re.sub(replaced, "_", name): name for name in NAMES}
    return tuple(name for name in NAMES if name not in last.values())


WRITERS = {
    "gurobi": Writer("gurobipy", _gurobi, ("semi", "sos", "indicators", "quadratic")),
    "cplex": Writer("cplex", _cplex, ("semi", "sos", "indicators", "backward", "quadratic")),
    "glpk": Writer("swiglpk", _glpk),
    "highs": Writer("highspy", _highs, ("semi", "convex")),
    "pulp": Writer("pulp", _pulp, ("sos",), _alike(r"[-+\[\] >/]"), solves_sets=False),
    "pyomo": Writer("pyomo", _pyomo, ("sos", "convex"), _alike(r"(?a)[^\w()]"), solves_sets=False),
}
