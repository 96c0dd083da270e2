"""How entries lie in the journal's tables. Every version of this format must stay readable."""

from __future__ import annotations

import io
import json
import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import astuple, fields

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.changes.change import Change
from ipp_planner.mission.recording.entries import Entry, Progress, Reading, Route, SurveyRegion, TrackPoint, Waypoint
from ipp_planner.mission.recording.header import Header
from ipp_planner.world.occupancy_grid import OccupancyGrid

VERSION = 3
APPLICATION_ID = int.from_bytes(b"IPPJ")
_VERSION_1 = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    "CREATE TABLE readings (robot TEXT, time REAL, x REAL, y REAL, sensor TEXT, value REAL,"
    " session INTEGER, sequence INTEGER, UNIQUE (robot, session, sequence))",
    "CREATE TABLE track (robot TEXT, time REAL, x REAL, y REAL,"
    " session INTEGER, sequence INTEGER, UNIQUE (robot, session, sequence))",
    # One row of each kind for each robot: progress, route, terrain; and for the whole run: header, truth.
    "CREATE TABLE latest (kind TEXT, robot TEXT, json TEXT, arrays BLOB, PRIMARY KEY (kind, robot))",
)
# What leads from each version to the next. `load` reads every version as it lies, so only a writer needs these.
_UPGRADES = (
    _VERSION_1,
    ("ALTER TABLE track ADD COLUMN sortie INTEGER NOT NULL DEFAULT 1",),
    ("CREATE TABLE changes (number INTEGER, id INTEGER UNIQUE, time REAL, by TEXT, source TEXT, key TEXT, json TEXT)",),
)


def upgrade(database: sqlite3.Connection) -> None:
    """Bring an empty or an older journal to this version, within the caller's transaction."""
    for statements in _UPGRADES[database.execute("PRAGMA user_version").fetchone()[0] :]:
        for statement in statements:
            database.execute(statement)
    database.execute(f"PRAGMA user_version = {VERSION}")


# These lie within `memory`, whose keys every reader of this version takes as they come.
_USAGE = "time", "energy", "has_budget"
# An entry that comes again has been placed anew, as later fixes showed better where the robot was.
_OR_MOVE = "ON CONFLICT (robot, session, sequence) DO UPDATE SET x = excluded.x, y = excluded.y"


def store(database: sqlite3.Connection, entry: Entry) -> None:
    match entry:
        case Reading(robot, time, x, y, sensor, value, session, sequence):
            reading = robot, float(time), float(x), float(y), sensor, float(value), int(session), int(sequence)
            database.execute(f"INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?) {_OR_MOVE}", reading)
        case TrackPoint(robot, time, x, y, session, sequence, sortie):
            point = robot, float(time), float(x), float(y), int(session), int(sequence), int(sortie)
            database.execute(f"INSERT INTO track VALUES (?, ?, ?, ?, ?, ?, ?) {_OR_MOVE}", point)
        case Change(number, identifier, time, by, source, key, setting):
            change = number, identifier, float(time), by, source, key, _json(setting)
            database.execute("INSERT OR IGNORE INTO changes VALUES (?, ?, ?, ?, ?, ?, ?)", change)
        case Route(robot, waypoints):
            _put(database, "route", robot, _json([astuple(point) for point in waypoints]))
        case Progress():
            stored = {field.name: getattr(entry, field.name) for field in fields(entry)}
            usage = {name: stored.pop(name) for name in _USAGE}
            _put(database, "progress", entry.robot, _json(stored | {"memory": entry.memory | {"usage": usage}}))
        case SurveyRegion(robot, grid, region):
            arrays = _pack(grid.cells, np.packbits(region, axis=1))
            _put(database, "terrain", robot, _json({"resolution": grid.resolution, "origin": grid.origin}), arrays)


def load(database: sqlite3.Connection) -> Iterator[Entry]:
    """Survey regions and routes, then readings and track points each in the order stored, then changes, progress."""
    yield from load_regions(database)
    for robot, text, _ in _get(database, "route"):
        yield Route(robot, tuple(Waypoint(*point) for point in json.loads(text)))
    yield from (Reading(*row) for row in database.execute("SELECT * FROM readings ORDER BY rowid"))
    yield from (TrackPoint(*row) for row in database.execute("SELECT * FROM track ORDER BY rowid"))
    yield from load_changes(database)
    yield from load_progress(database)


def load_changes(database: sqlite3.Connection) -> list[Change]:
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'changes'").fetchone() is None:
        return []
    rows = database.execute("SELECT * FROM changes ORDER BY number, id")
    return [Change(*(*row[:-1], json.loads(row[-1]))) for row in rows]


def load_regions(database: sqlite3.Connection) -> Iterator[SurveyRegion]:
    for robot, text, arrays in _get(database, "terrain"):
        place, (cells, bits) = json.loads(text), _unpack(arrays, 2)
        region = np.unpackbits(bits, axis=1, count=cells.shape[1]).astype(bool)
        yield SurveyRegion(robot, OccupancyGrid(cells, place["resolution"], tuple(place["origin"])), region)


def load_progress(database: sqlite3.Connection) -> Iterator[Progress]:
    for _, text, _ in _get(database, "progress"):
        stored = json.loads(text)
        stored |= stored["memory"].pop("usage", {})
        sorties = [tuple(sortie) for sortie in stored.get("sorties", ())]
        yield Progress(**{**stored, "home": stored["home"] and tuple(stored["home"]), "sorties": sorties})


def store_header(database: sqlite3.Connection, header: Header) -> None:
    _put(database, "header", "", header.to_json())


def load_header(database: sqlite3.Connection) -> Header:
    return Header.from_json(_get(database, "header")[0][1])


def store_truth(database: sqlite3.Connection, samples: Floats) -> None:
    _put(database, "truth", "", "", _pack(samples))


def load_truth(database: sqlite3.Connection) -> Floats | None:
    """Rows of x, y and the true value, if the run was simulated."""
    return next((_unpack(arrays, 1)[0] for _, _, arrays in _get(database, "truth")), None)


def _put(database: sqlite3.Connection, kind: str, robot: str, text: str, arrays: bytes | None = None) -> None:
    database.execute("INSERT OR REPLACE INTO latest VALUES (?, ?, ?, ?)", (kind, robot, text, arrays))


def _get(database: sqlite3.Connection, kind: str) -> list[tuple[str, str, bytes]]:
    return database.execute("SELECT robot, json, arrays FROM latest WHERE kind = ? ORDER BY robot", (kind,)).fetchall()


def _json(value: object) -> str:
    return json.dumps(value, default=lambda numbers: numbers.tolist())


def _pack(*arrays: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    for array in arrays:
        np.save(buffer, array, allow_pickle=False)
    return zlib.compress(buffer.getbuffer(), 1)


def _unpack(packed: bytes, count: int) -> list[np.ndarray]:
    buffer = io.BytesIO(zlib.decompress(packed))
    return [np.load(buffer, allow_pickle=False) for _ in range(count)]
