"""The jobs that record what heuristics do: in shadow mode, or in whole solves."""
