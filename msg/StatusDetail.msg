# The status for programs, which go by its codes and figures. NaN is for what is not known, or not limited.
std_msgs/Header header
string robot
string mission  # a fingerprint, which teammates share
string state  # as in Status
string code  # what causes that state, such as no_input or not_started; empty if nothing does. Tolerate others.
string return_code  # why the sortie ends, such as budget or recalled; empty until it does. Tolerate others.
string reason  # the same in words, for people
string[] warnings  # sentences about what is amiss without stopping the robot

# In the mission's frame, which for a geographic mission may differ from the header's.
float64[3] pose  # x, y, yaw
float64[2] home
float64[3] frame_origin  # of the header's frame: x, y, yaw
float64[] visited  # must_visit points: x, y, x, y, ...

float64 battery  # the share of a full charge
float64 battery_reserve
float64 budget  # m, for one sortie
float64 budget_left  # as in Status
float64 time_limit  # s, for one sortie
float64 time_left
float64 energy_left  # Wh above the reserve
uint32 sortie  # counted from 1
uint32 sorties
