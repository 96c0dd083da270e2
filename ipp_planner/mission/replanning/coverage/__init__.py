"""Routes as free polylines, for sites of any size: lanes, and a search in one tile at a time."""
