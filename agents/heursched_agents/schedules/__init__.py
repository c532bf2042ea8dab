"""Agents that learn a `Schedule` on a τ-dataset."""
