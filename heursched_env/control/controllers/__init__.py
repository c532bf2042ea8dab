"""Controllers: what they observe, how they decide, and the chooser that runs one."""
