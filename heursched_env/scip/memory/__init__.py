"""Where a memory meets a SCIP model: taking a solution from it, and advice to it."""
