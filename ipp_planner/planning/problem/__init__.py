"""The one problem type that every planner solves, and how it is built and checked."""
