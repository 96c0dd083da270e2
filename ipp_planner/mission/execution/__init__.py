"""The mission executive: one robot's state machine, route and budget."""
