"""What a robot knows of its surroundings: geofence, roadmap and measurements."""
