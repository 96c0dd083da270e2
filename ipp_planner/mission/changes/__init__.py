"""Changes to a mission during its run: keep-outs, points to visit, limits and `until`."""
