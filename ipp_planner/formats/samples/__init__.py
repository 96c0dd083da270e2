"""Logged readings and true fields."""
