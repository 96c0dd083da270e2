std_msgs/Header header
string state  # waiting, surveying, sampling, paused, returning, docked, done or failed; tolerate others
string reason
float64 budget_left  # metres
