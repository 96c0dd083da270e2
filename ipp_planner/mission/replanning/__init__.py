"""From the state of a mission to a planning problem, and back to a route."""
