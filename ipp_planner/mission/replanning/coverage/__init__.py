"""What a route is to cover, the judge of how well it does, and lanes."""
