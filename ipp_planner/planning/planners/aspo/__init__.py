"""Approximate sequential path optimization, as published."""
