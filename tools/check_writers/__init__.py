"""Check the readers against the tools that write users' files: each file must have its writer's own optimum."""
