"""Autopilots' logs: any field of any message, placed where the vehicle was."""
