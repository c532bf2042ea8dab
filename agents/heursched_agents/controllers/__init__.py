"""Agents of the closed-loop problem. Each learns a `Controller` on the replay."""
