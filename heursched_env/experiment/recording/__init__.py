"""Recording many instances: in shadow mode for schedules, or as whole solves for controllers."""
