"""The improver: it bends a route as a whole, free of any roadmap, to leave less variance for the same cost."""
