"""A team's messages, to and from their ROS form."""

import array
import json
import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from ipp_planner import msg
from ipp_planner.arrays import Point
from ipp_planner.mission.changes.change import Change
from ipp_planner.mission.changes.desk import Verdict
from ipp_planner.mission.recording.entries import Reading, SurveyRegion, TrackPoint
from ipp_planner.mission.team.messages import (
    Batch,
    Changes,
    Directive,
    Holding,
    MapCopy,
    Message,
    Refusal,
    Report,
    Sender,
    Stream,
    Usage,
)
from ipp_planner.world.occupancy_grid import OccupancyGrid

PROTOCOL = 2
MOST_CELLS = 200_000_000
REPORT_NUMBERS = ("budget", "distance", "spent", "noise_variance", "reading_spacing")
REPORT_POINTS = ("route", "visited", "claimed")
REPORT_PLAIN = ("state", "reason", "ready", "turn", "map_version")
DIRECTIVE_PLAIN = ("turn", "robot", "command", "command_number")


def encode(message: Message) -> Any:
    sender = msg.TeamSender(protocol=PROTOCOL, **asdict(message.sender) | {"age": float(message.sender.age)})
    if isinstance(message, Report):
        return msg.TeamReport(
            sender=sender,
            holdings=_encode_holdings(message.holdings),
            **_fields(message, REPORT_PLAIN),
            **{name: float(getattr(message, name)) for name in REPORT_NUMBERS},
            **{name: _flat(getattr(message, name)) for name in REPORT_POINTS},
        )
    if isinstance(message, Directive):
        return msg.TeamDirective(
            sender=sender,
            previous=[encode(message.previous)] if message.previous else [],
            commanded=list(message.commanded),
            refused=[refusal.session for refusal in message.refusals],
            refusal_reasons=[refusal.reason for refusal in message.refusals],
            holdings=_encode_holdings(message.holdings),
            maps_wanted=list(message.maps_wanted),
            **_fields(message, DIRECTIVE_PLAIN),
        )
    if isinstance(message, Batch):
        readings = [entry for entry in message.entries if isinstance(entry, Reading)]
        return msg.TeamBatch(
            sender=sender,
            first=message.first,
            times=array.array("d", [entry.time for entry in message.entries]),
            positions=_flat((entry.x, entry.y) for entry in message.entries),
            values=array.array("d", [reading.value for reading in readings]),
            sensors=[reading.sensor for reading in readings],
            sorties=[entry.sortie for entry in message.entries if isinstance(entry, TrackPoint)],
            **asdict(message.stream),
        )
    if isinstance(message, Changes):
        return _encode_changes(message, sender)
    if isinstance(message, Usage):
        time, energy = (math.nan if used is None else float(used) for used in (message.time, message.energy))
        return msg.TeamUsage(sender=sender, time=time, energy=energy)
    grid = message.survey_region.grid
    data = zlib.compress(grid.cells.tobytes() + message.survey_region.region.tobytes(), 1)
    return msg.TeamMap(
        sender=sender,
        version=message.version,
        height=grid.cells.shape[0],
        width=grid.cells.shape[1],
        resolution=float(grid.resolution),
        origin=np.array(grid.origin, float),
        data=array.array("B", data),
    )


def decode(message: Any) -> Message:
    """Raises ValueError with what is wrong with the message's form. Its values are for the team's logic to check."""
    if message.sender.protocol != PROTOCOL:
        raise ValueError(f"it speaks protocol {message.sender.protocol}, not {PROTOCOL}; give all one version")
    sender = Sender(**_fields(message.sender, Sender.__dataclass_fields__))
    if isinstance(message, msg.TeamReport):
        return _decode_report(message, sender)
    if isinstance(message, msg.TeamChanges):
        return _decode_changes(message, sender)
    if isinstance(message, msg.TeamUsage):
        return Usage(sender, *(None if math.isnan(used) else used for used in (message.time, message.energy)))
    if isinstance(message, msg.TeamDirective):
        _check_lengths(message.refused, message.refusal_reasons)
        previous = decode(message.previous[0]) if message.previous else None
        return Directive(
            sender,
            previous=previous if isinstance(previous, Report) else None,
            commanded=tuple(message.commanded),
            refusals=tuple(map(Refusal, message.refused, message.refusal_reasons)),
            holdings=_decode_holdings(message.holdings),
            maps_wanted=tuple(message.maps_wanted),
            **_fields(message, DIRECTIVE_PLAIN),
        )
    return _decode_batch(message, sender) if isinstance(message, msg.TeamBatch) else _decode_map(message, sender)


def _decode_report(message: msg.TeamReport, sender: Sender) -> Report:
    points: dict[str, Any] = {name: _points(getattr(message, name)) for name in REPORT_POINTS}
    plain = _fields(message, REPORT_PLAIN + REPORT_NUMBERS)
    return Report(sender, holdings=_decode_holdings(message.holdings), **plain, **points)


def _decode_batch(message: msg.TeamBatch, sender: Sender) -> Batch:
    stream, positions = _stream(message), _points(message.positions)
    _check_lengths(
        message.times, positions, *((message.sorties,) if stream.is_track else (message.values, message.sensors))
    )
    entries: list[Reading | TrackPoint] = []
    for index, (time, (x, y)) in enumerate(zip(message.times, positions, strict=True)):
        place, label = (stream.robot, time, x, y), (stream.session, message.first + index)
        if stream.is_track:
            entries.append(TrackPoint(*place, *label, message.sorties[index]))
        else:
            entries.append(Reading(*place, message.sensors[index], message.values[index], *label))
    return Batch(sender, stream, message.first, tuple(entries))


def _decode_map(message: msg.TeamMap, sender: Sender) -> MapCopy:
    size = message.width * message.height
    try:
        data = zlib.decompressobj().decompress(message.data, 2 * size) if 0 < size <= MOST_CELLS else b""
    except zlib.error:
        data = b""
    if not data or len(data) != 2 * size:
        raise ValueError("its map is not whole")
    cells, region = np.frombuffer(data, np.int8).reshape(2, message.height, message.width)
    x, y, yaw = map(float, message.origin)
    grid = OccupancyGrid(cells, message.resolution, (x, y, yaw))
    return MapCopy(sender, message.version, SurveyRegion(sender.robot, grid, region != 0))


def _encode_changes(message: Changes, sender: msg.TeamSender) -> msg.TeamChanges:
    verdicts = [(asked, each.objection, list(each.missed.items())) for asked, each in message.verdicts.items()]
    return msg.TeamChanges(
        sender=sender,
        held=list(message.held),
        changes=json.dumps([astuple(change) for change in message.changes]),
        proposal=json.dumps([astuple(change) for change in message.proposal]),
        verdicts=json.dumps(verdicts),
    )


def _decode_changes(message: msg.TeamChanges, sender: Sender) -> Changes:
    try:
        changes, proposal = ([Change(*row) for row in json.loads(text)] for text in (message.changes, message.proposal))
        verdicts = {
            int(asked): Verdict(str(objection), {(float(x), float(y)): str(why) for (x, y), why in missed})
            for asked, objection, missed in json.loads(message.verdicts)
        }
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise ValueError("its changes are not whole") from None
    return Changes(sender, frozenset(message.held), tuple(changes), tuple(proposal), verdicts)


def _encode_holdings(holdings: Iterable[Holding]) -> list[msg.TeamHolding]:
    return [msg.TeamHolding(count=held.count, peer=held.peer, **asdict(held.stream)) for held in holdings]


def _decode_holdings(holdings: Iterable[msg.TeamHolding]) -> tuple[Holding, ...]:
    return tuple(Holding(_stream(held), held.count, held.peer) for held in holdings)


def _stream(message: Any) -> Stream:
    return Stream(message.robot, message.session, message.is_track)


def _fields(source: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _flat(points: Iterable[Point]) -> "array.array[float]":
    return array.array("d", [coordinate for point in points for coordinate in point])


def _points(flat: Sequence[float]) -> tuple[Point, ...]:
    _check_lengths(flat[::2], flat[1::2])
    return tuple(zip(flat[::2], flat[1::2], strict=True))


def _check_lengths(*lists: Sequence[object]) -> None:
    if len(set(map(len, lists))) > 1:
        raise ValueError("its lists differ in length")
