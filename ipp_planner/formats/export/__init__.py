"""Files for other programs: autopilots, GIS and Gazebo."""
