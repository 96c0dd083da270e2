"""Where a robot is: transforms, satellite fixes, and how its own frame lies on Earth. Nodes and bags share these."""
