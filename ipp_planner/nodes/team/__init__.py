"""A team's traffic over ROS."""
