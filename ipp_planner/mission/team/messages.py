"""What team members tell each other. Any message may be lost, repeated or late, and none holds a time of day."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from ipp_planner.arrays import Point
from ipp_planner.errors import InputError
from ipp_planner.mission.changes.change import Change, check_form
from ipp_planner.mission.changes.desk import Verdict
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.recording.entries import Reading, SurveyRegion, TrackPoint

START, PAUSE, RETURN_HOME = "start", "pause", "return_home"
FAR_OFF, WILD = 1e8, 1e100


@dataclass(frozen=True)
class Sender:
    """`robot` is empty for the coordinator. `session` is new at each start, and `age` the seconds since."""

    robot: str
    session: int
    age: float
    fingerprint: str
    frame: str


@dataclass(frozen=True)
class Stream:
    """The readings, or the track, of one session of one robot."""

    robot: str
    session: int
    is_track: bool


@dataclass(frozen=True)
class Holding:
    """The first `count` entries of a stream. With a `peer`, it asks that robot for those that follow."""

    stream: Stream
    count: int
    peer: str = ""


@dataclass(frozen=True)
class Report:
    """A robot's heartbeat. It will read along `route` every `reading_spacing`, with this relative noise.

    `visited` and `claimed` are must-visit points. `ready` says that it can plan, and `turn` is the last that it took.
    """

    sender: Sender
    state: str
    reason: str
    budget: float
    distance: float
    spent: float
    route: tuple[Point, ...]
    noise_variance: float
    reading_spacing: float
    visited: tuple[Point, ...]
    claimed: tuple[Point, ...]
    holdings: tuple[Holding, ...]
    ready: bool
    turn: int
    map_version: int


@dataclass(frozen=True)
class Refusal:
    session: int
    reason: str


@dataclass(frozen=True)
class Directive:
    """The coordinator's heartbeat: `robot` has the turn, and `previous` is the answer to the turn before.

    `command` is new when `command_number` is, and is for the `commanded` sessions, or for all if none is named.
    """

    sender: Sender
    turn: int
    robot: str
    previous: Report | None
    command: str
    command_number: int
    commanded: tuple[int, ...]
    refusals: tuple[Refusal, ...]
    holdings: tuple[Holding, ...]
    maps_wanted: tuple[str, ...]


@dataclass(frozen=True)
class Batch:
    """Entries of one stream, numbered from `first`; few enough for one packet."""

    sender: Sender
    stream: Stream
    first: int
    entries: tuple[Reading | TrackPoint, ...]


@dataclass(frozen=True, eq=False)
class MapCopy:
    """A robot's map and survey region, for the coordinator's report. It is large, and sent only when asked for."""

    sender: Sender
    version: int
    survey_region: SurveyRegion


@dataclass(frozen=True)
class Usage:
    """The seconds and the watt-hours of a robot's sorties so far; None for what it does not count."""

    sender: Sender
    time: float | None
    energy: float | None


@dataclass(frozen=True)
class Changes:
    """The ids of the mission's changes that the sender holds, and those `changes` that a teammate lacks.

    `proposal` awaits every robot's verdict. `verdicts` are the sender's on others' proposals, by their ids.
    """

    sender: Sender
    held: frozenset[int]
    changes: tuple[Change, ...]
    proposal: tuple[Change, ...]
    verdicts: Mapping[int, Verdict]


Message: TypeAlias = Report | Directive | Batch | MapCopy | Usage | Changes


def flaw_in(message: Message) -> str | None:
    """What makes a message unusable, if anything."""
    sender = message.sender
    is_named = sender.robot or isinstance(message, Directive | Changes)
    if not (0 <= sender.age < WILD and 0 <= sender.session < 2**63 and is_named):
        return "it does not say who sent it"
    if isinstance(message, Report):
        amounts = message.budget, message.distance, message.spent, message.noise_variance, message.reading_spacing
        if not all(0 <= amount < WILD for amount in amounts) or 0 in amounts[3:] or message.state not in [*State]:
            return "its state or figures are out of range"
        if not _on_earth(*message.route, *message.visited, *message.claimed):
            return "its route is not finite"
        if sum(map(math.dist, message.route, message.route[1:])) > 2 * message.budget + 10:
            return "its route is longer than its budget"
    if isinstance(message, Usage) and not all(0 <= (used or 0) < WILD for used in (message.time, message.energy)):
        return "its figures are out of range"
    if isinstance(message, Batch):
        stream = message.stream
        for number, entry in enumerate(message.entries, message.first):
            labelled = (entry.robot, entry.session, entry.sequence) == (stream.robot, stream.session, number)
            numbers = entry.time, getattr(entry, "value", 0.0)
            if not (labelled and stream.robot and 0 <= stream.session < 2**63 and number >= 0):
                return "its entries are not numbered in order"
            if not (_on_earth((entry.x, entry.y)) and all(abs(number) < WILD for number in numbers)):
                return "a reading or position in it is not finite"
    for change in (*message.changes, *message.proposal) if isinstance(message, Changes) else ():
        try:
            check_form(change)
        except InputError:
            return "a change in it is not valid"
    if isinstance(message, MapCopy):
        grid, region = message.survey_region.grid, message.survey_region.region
        placed = 0 < grid.resolution < FAR_OFF and _on_earth(grid.origin)
        if not (placed and region.shape == grid.cells.shape and region.any()):
            return "its map is not whole"
    return None


def _on_earth(*points: tuple[float, ...]) -> bool:
    return all(abs(coordinate) < FAR_OFF for point in points for coordinate in point)
