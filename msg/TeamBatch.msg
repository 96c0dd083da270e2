# Readings, or track points, of one session of one robot, numbered from `first`.
TeamSender sender
string robot
uint64 session
bool is_track
uint64 first
float64[] times
float64[] positions  # x, y, x, y, ...
float64[] values  # empty for a track
string[] sensors
uint32[] sorties  # of each track point; empty for readings
