"""The closed-loop problem: replayed from recorded solves, and on the live solver. Nothing here imports SCIP."""
