"""The choosers that run a schedule: in passes, or by a bandit if its policy adapts."""
