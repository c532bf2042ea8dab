"""The memory of a family's good solutions: what it holds, its file, and the solution files that it reads."""
