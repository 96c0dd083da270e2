"""The states that a survey publishes and its journal stores."""

from enum import StrEnum


class State(StrEnum):
    WAITING = "waiting"
    SURVEYING = "surveying"
    SAMPLING = "sampling"
    PAUSED = "paused"
    RETURNING = "returning"
    DOCKED = "docked"
    DONE = "done"
    FAILED = "failed"


# Of several robots' states, the first of these is the team's.
BUSIEST_FIRST = State.SURVEYING, State.SAMPLING, State.RETURNING, State.PAUSED, State.WAITING, State.DOCKED
