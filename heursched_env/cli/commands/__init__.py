"""The commands, by purpose. Each imports SCIP and `experiment` only when it runs, so that `--help` is quick."""
