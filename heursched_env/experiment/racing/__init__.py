"""The race of `run` and `tune`: its candidates, how a leader is challenged, and what the solves show."""
