"""Compiling the hot loops, and keeping to time limits."""
