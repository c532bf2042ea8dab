"""What is particular to training schedules: the task, and how a result is scored."""
