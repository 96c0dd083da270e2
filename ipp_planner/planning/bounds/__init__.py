"""Lower bounds on the objective, by convex relaxation."""
