"""Simulated annealing of whole routes: the search behind `aspo-refine`."""
