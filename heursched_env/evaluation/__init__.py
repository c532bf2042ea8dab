"""Comparing schedules on the live solver."""

from heursched_env.evaluation.documents import Comparison, Estimate, Evaluation, Reference
from heursched_env.evaluation.live import evaluate
from heursched_env.evaluation.references import References, reference
from heursched_env.evaluation.settings import Setting
from heursched_env.evaluation.stored import rescore
from heursched_env.gap import primal_integral

__all__ = [
    "Comparison",
    "Estimate",
    "Evaluation",
    "Reference",
    "References",
    "Setting",
    "evaluate",
    "primal_integral",
    "reference",
    "rescore",
]
