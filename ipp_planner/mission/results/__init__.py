"""The kriged map of a run, and its summary."""
