"""A survey in a geographic frame, on a robot that steers by a local one."""
