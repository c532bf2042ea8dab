"""Comparing agents offline and schedules live."""
