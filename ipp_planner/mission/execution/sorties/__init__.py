"""How far and how often a robot sets out: docking, later sorties, and `until`."""
