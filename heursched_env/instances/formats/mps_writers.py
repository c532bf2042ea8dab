"""What an MPS file's comments tell about the tool that wrote it, and so about its objective."""

import re
from dataclasses import dataclass

_ROWS = re.compile(r"(?im)^[ \t]*+ROWS")
_PULP_SENSE = re.compile(r"(?im)^\*[ \t]*+SENSE:\s*+(MAX|MIN)")
_GLPK = re.compile(
    r"(?m)^\* Rows: ++(\d{1,12})\s++\* Columns:.*+\s++\* Non-zeros:.*+\s++\* Format: ++(?:Free|Fixed) MPS"
)
_CPLEX = re.compile(r"(?m)^\* ?ENCODING=")
_SETTLE = "to settle it, add the line `OBJSENSE MAX` or `OBJSENSE MIN` after NAME"


@dataclass(frozen=True)
class Origin:
    """The marks that a tool has left before the section ROWS.

    Attributes:
        sense: `MIN` or `MAX` from PuLP's comment, which is the only place where PuLP states it by default.
        glpk_rows: The number of rows that GLPK's header gives.
        is_from_cplex: Whether the file has CPLEX's comment.
        has_comment: Whether it starts with any comment.
    """

    sense: str | None
    glpk_rows: int | None
    is_from_cplex: bool
    has_comment: bool

    @classmethod
    def of(cls, text: str) -> "Origin":
        """Read the marks in a file's text."""
        rows = _ROWS.search(text)
        head = text[: rows.start() if rows else 0]
        pulp = _PULP_SENSE.search(head)
        glpk = _GLPK.search(head)
        return cls(
            sense=pulp[1].upper() if pulp else None,
            glpk_rows=int(glpk[1]) if glpk else None,
            is_from_cplex=_CPLEX.search(head) is not None,
            has_comment=text.startswith("*"),
        )

    def doubts(self, objective: str | None, rows: int, has_sense: bool) -> list[str]:
        """Return a warning for each part of the objective that the tool may have left out.

        Args:
            objective: The row that is taken for the objective.
            rows: How many rows the file declares, that one included.
            has_sense: Whether the file states a sense.
        """
        doubts = []
        if self.glpk_rows == rows and objective is not None:
            doubts.append(
                "GLPK writes neither the objective nor its constant if the model has a free row, so "
                f"{objective[:80]!r} is taken for the objective, which is right for MathProg's models; "
                "to be sure, write an LP file"
            )
        if has_sense or objective is None:
            return doubts
        if self.glpk_rows is not None:
            doubts.append(f"is written by GLPK, which stores no objective sense, so it is minimised; {_SETTLE}")
        elif objective == "OBJROW" and not self.has_comment:
            doubts.append(
                f"looks written by python-mip or CBC, which store no objective sense, so it is minimised; {_SETTLE}"
            )
        return doubts
