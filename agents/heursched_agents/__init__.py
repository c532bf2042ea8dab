"""Agents that learn schedules."""
