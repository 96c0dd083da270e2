"""Missions from Python. The command line is a thin shell over these functions."""
