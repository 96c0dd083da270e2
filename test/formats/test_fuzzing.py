"""Each parser of ours gives a result or a clear error for a damaged file."""

import logging
import re

import autopilot_logs
import logger_files
import numpy as np
import pytest

from ipp_planner.errors import IppError
from ipp_planner.formats.maps.area import read_shape
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.samples import read_samples

TRACK = "time,lat,lon\n" + "".join(f"2026-05-12T09:30:{second:02}Z,48.7530,9.01{second:02}\n" for second in range(20))
TIMED = "Date,Time,depth,valid\n" + "".join(f"2026-05-12,09:30:{second:02},4.{second},T\n" for second in range(20))
TOKENS = [
    b"",
    b"\0",
    b"\n",
    b",",
    b'"',
    b"-",
    b"nan",
    b"inf",
    b"1e999",
    b"9" * 30,
    b"\xff" * 8,
    bytes(8),
    "é²".encode(),
]


def values(name, **keys):
    def read(path):
        samples = read_samples(path, name, **keys)
        assert np.isfinite(samples.positions).all() and np.isfinite(samples.values).all()
        samples.columns.labels()

    return read


def joined(is_track):
    def read(path):
        (other := path.with_name("other")).write_text(TIMED if is_track else TRACK)
        readings, track = (other, path) if is_track else (path, other)
        values("depth", track=track)(readings)

    return read


def outline(path):
    assert read_shape(path, Frame()).is_valid


PARSERS = {
    "dataflash": (autopilot_logs.dataflash, values("DPTH.Depth")),
    "dataflash as text": (autopilot_logs.dataflash_text, values("RFND.Dist")),
    "tlog": (autopilot_logs.tlog, values("current_distance")),
    "ulog": (autopilot_logs.ulog, values("current_distance")),
    "bgeigie": (lambda: logger_files.bgeigie().encode(), values("cpm")),
    "geosoft": (logger_files.GEOSOFT.encode, values("Mag")),
    "headers": (logger_files.SONDE.encode, values("ODO")),
    "timed readings": (TIMED.encode, joined(is_track=False)),
    "track": (TRACK.encode, joined(is_track=True)),
    "isoxml": (lambda: logger_files.isoxml().encode(), outline),
    "dxf": (lambda: logger_files.dxf().encode(), outline),
}


def damaged(data, random):
    for _ in range(random.choice([1, 1, 3, 10])):
        # Half of the damage is near the start, where the formats are defined.
        at = random.randint(min(len(data), random.choice([700, 10**6])) + 1)
        other = random.randint(len(data) + 1)
        token = TOKENS[random.randint(len(TOKENS))]
        changes = [
            data[:at] + random.bytes(1) + data[at + 1 :],
            data[:at] + token + data[at + len(token) :],
            data[:at] + re.sub(rb"[-\w.]+", token, data[at:], count=1),
            data[:at] + data[other : other + 80] + data[at:],
            data[:at] + data[at + random.randint(100) :],
            data[: max(at, other)],
        ]
        data = changes[random.randint(len(changes))]
    return data


@pytest.mark.parametrize("trials", [25, pytest.param(1500, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", PARSERS)
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_gives_a_result_or_an_error_that_names_it(tmp_path, caplog, name, trials):
    caplog.set_level(logging.ERROR)
    write, read = PARSERS[name]
    data, path = write(), tmp_path / "file"
    path.write_bytes(data)
    read(path)
    for seed in range(trials):
        path.write_bytes(damaged(data, np.random.RandomState(seed)))
        try:
            read(path)
        except IppError as error:
            assert "file" in str(error), seed
