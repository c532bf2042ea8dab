"""Giving a model the parameters of a setting."""

import pyscipopt
from pyscipopt import SCIP_PARAMSETTING

from heursched_env.control import Setting
from heursched_env.errors import InputError
from heursched_env.scip.bindings.parameters import set_unless_fixed
from heursched_env.scip.problem.models import apply_set_text


def configure(model: pyscipopt.Model, setting: Setting) -> None:
    """Apply all of a setting but its schedule."""
    if setting.solver != "scip":
        raise InputError(f"{setting.name}: is a setting of the solver {setting.solver}, not of SCIP")
    if setting.aggressive:
        model.setHeuristics(SCIP_PARAMSETTING.AGGRESSIVE)
    try:
        set_unless_fixed(model, setting.parameters)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{setting.name}: SCIP refuses its parameters ({error})") from None
    if setting.set_text:
        apply_set_text(model, setting.set_text, setting.name)
