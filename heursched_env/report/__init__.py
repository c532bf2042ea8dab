"""Tables, figures and the HTML page that tell an experiment's results."""

from heursched_env.report.page import write_report

__all__ = ["write_report"]
