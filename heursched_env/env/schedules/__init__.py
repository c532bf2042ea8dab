"""`HeurSched-v0`, in which an agent builds a schedule on a τ-dataset."""
