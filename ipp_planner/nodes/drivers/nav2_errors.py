"""What Nav2's error codes mean, and which of them say that the goal cannot be reached."""

GOAL_OUTSIDE_COSTMAP = 204
# Every other code is about Nav2 or the robot, and so is any code that a later Nav2 adds.
GOAL_ERRORS = {
    104: "the controller ran out of patience",
    105: "the robot made no progress",
    106: "the controller found no safe command",
    GOAL_OUTSIDE_COSTMAP: "the goal is outside the global costmap",
    206: "the goal is in an obstacle",
    207: "the search for a path timed out",
    208: "there is no path",
}
NAVIGATOR_ERRORS = {
    0: "it is being deactivated, or bt_navigator's default_server_timeout is too short",
    101: "the controller plugin is unknown",
    102: "the controller lacks a transform",
    107: "the local costmap is stale",
    201: "the planner plugin is unknown",
    202: "the planner lacks a transform",
    203: "the robot is outside the global costmap",
    205: "the robot is in an obstacle",
    9001: "the behaviour tree did not load",
    9002: "bt_navigator lacks a transform",
}
MANY_RECOVERIES = 3


def blames_goal(code: int, recoveries: int) -> bool:
    """A behaviour tree that passes on no codes aborts with 0, as a time-out does, but only after its recoveries."""
    return code in GOAL_ERRORS or (code == 0 and recoveries >= MANY_RECOVERIES)


def describe(code: int, message: str = "") -> str:
    meaning = message.strip().rstrip(".") or GOAL_ERRORS.get(code) or NAVIGATOR_ERRORS.get(code)
    return f"error code {code}: {meaning}" if meaning else f"error code {code}"
