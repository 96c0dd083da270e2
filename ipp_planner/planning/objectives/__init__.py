"""What a route is to minimise: optimality criteria and acquisition functions."""
