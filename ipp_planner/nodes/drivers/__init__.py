"""What turns `ipp/path` into motion."""
