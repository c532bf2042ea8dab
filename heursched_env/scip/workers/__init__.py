"""More cores for a solve: processes that run heuristics on their own copies, and meet it in a pool of solutions."""
