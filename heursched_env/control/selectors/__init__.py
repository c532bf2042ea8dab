"""Selectors: trained policies of `HeurSched-v1`, which build a schedule for each instance."""
