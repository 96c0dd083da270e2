"""Topics for RViz and for costmaps."""
