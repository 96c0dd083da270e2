# What the mission says of the vehicle, for its driver. Zero is for what it leaves out.
std_msgs/Header header
float64 speed  # m/s; through the water, for a boat
float64 turn_rate  # rad/s
float64 turn_radius  # m: it turns no tighter, and never on the spot
geometry_msgs/Vector3 current  # the water's velocity, in m/s and in the header's frame
