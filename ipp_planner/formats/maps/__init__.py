"""Occupancy maps, survey areas and coordinate reference systems."""
