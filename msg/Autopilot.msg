# What mavlink_driver knows of its autopilot, for the planner. Internal: give the two one release.
uint32 offer  # the planner sends this back on ipp/_take_control after a call of ipp/start; each serves once
bool has_control
string loss  # why control was lost, or could not be taken
string obstacle  # a check that fails now, with its fix
bool is_checking  # the obstacle should pass by itself within seconds
bool is_unsupported  # the obstacle is the kind of autopilot or vehicle
string sensor_lack  # why a sensor's MAVLink source gives no readings
string settings  # the vehicle's parameters and fence as JSON; empty until they are read
