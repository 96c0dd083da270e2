"""How a vehicle moves over its ground, and what that costs in metres, seconds and watt-hours."""
