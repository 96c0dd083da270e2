"""A robot's limits, and what it measures of its own speed and drain."""
