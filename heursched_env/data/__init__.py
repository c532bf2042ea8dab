"""Recordings, τ-datasets, and the files that hold them."""
