"""The parts of `mavlink_driver`. They know no ROS."""
