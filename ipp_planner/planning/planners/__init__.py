"""The planning methods, and their table of names."""
