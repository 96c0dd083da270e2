"""The processor time and peak memory of `ipp-planner estimate` on large logs: a clean table of 130,000 rows along 60
lanes, and autopilots' logs of 200 MB in which one message in forty is a depth. Each run is a process of its own."""

from __future__ import annotations

import os
import struct
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from benchmarks.frame import Table
from ipp_planner.arrays import Floats

ROWS, LANES = 130_000, 60
OTHERS = 38  # messages of no interest, for each position and depth


def run(full: bool, folder: Path) -> list[Table]:
    """IPP_BENCHMARK_BASELINE may name the checkout of a release, with which the table's time is then compared."""
    times, memory = Table("Processor time, s", "log"), Table("Peak memory, MB", "log")
    checkouts = {"this code": Path(__file__).parents[1]}
    if release := os.environ.get("IPP_BENCHMARK_BASELINE"):
        checkouts["the release"] = Path(release)
    with TemporaryDirectory() as temporary:
        path = Path(temporary, "log")
        rows = np.column_stack([1.78e9 + np.arange(ROWS) / 10, _survey(ROWS), np.arange(ROWS) % 2])
        np.savetxt(path, rows, "%.1f,%.8f,%.8f,%.3f,%d", header="time,lat,lon,depth,Inst", comments="")
        for checkout in checkouts.values():  # so that nothing is left to compile
            _estimate(checkout, path, "depth")
        runs = [(name, "table", "depth") for _ in range(3 if full else 1) for name in checkouts]
        runs += [("this code", ".BIN", "DPTH.Depth"), ("this code", ".tlog", "current_distance")]
        for name, kind, value in runs:
            if kind != "table":
                with path.open("wb") as file:
                    file.writelines({".BIN": _dataflash, ".tlog": _tlog}[kind](200e6 if full else 20e6))
            seconds, megabytes = _estimate(checkouts[name], path, value)
            times.add(name, kind, seconds)
            memory.add(name, kind, megabytes)
    return [times, memory]


def _estimate(checkout: Path, path: Path, value: str) -> tuple[float, float]:
    words = ["estimate", str(path), "--value", value, "-o", str(path.with_name("run")), "--overwrite"]
    process = subprocess.Popen([sys.executable, "-m", "ipp_planner.cli", *words], cwd=checkout, stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"The estimate of {checkout} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def _survey(count: int) -> Floats:
    """Rows of latitude, longitude and depth, over 300 m by 300 m."""
    lane, along = np.divmod(np.arange(count) * LANES / count, 1)
    x, y = 300 * np.where(lane % 2, 1 - along, along), 5 * lane
    depths = 4 + np.sin(x / 25) + np.cos(y / 18 + x / 60) + 0.03 * np.random.RandomState(0).randn(count)
    return np.column_stack([48.75 + y / 111_200, 9.01 + x / 73_400, depths])


def _dataflash(size: float) -> Iterator[bytes]:
    formats = [
        (1, 19, b"POS", b"QLL", b"TimeUS,Lat,Lng"),
        (2, 15, b"DPTH", b"Qf", b"TimeUS,Depth"),
        (3, 35, b"IMU", b"Qffffff", b"TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
    ]
    yield from (b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *each) for each in formats)
    others = (b"\xa3\x95\x03" + bytes(32)) * OTHERS
    for row, (lat, lon, depth) in enumerate(_survey(int(size / (34 + len(others)))).tolist()):
        yield b"\xa3\x95\x01" + struct.pack("<Qii", row * 100_000, round(lat * 1e7), round(lon * 1e7))
        yield b"\xa3\x95\x02" + struct.pack("<Qf", row * 100_000, depth) + others


def _tlog(size: float) -> Iterator[bytes]:
    link = mavlink.MAVLink(None, 1, 1)
    other = link.attitude_encode(1, 1, 1, 1, 1, 1, 1).pack(link)
    for row, (lat, lon, depth) in enumerate(_survey(int(size / (75 + OTHERS * (8 + len(other))))).tolist()):
        stamp = struct.pack(">Q", 1_780_000_000_000_000 + row * 100_000)
        position = link.global_position_int_encode(row * 100, round(lat * 1e7), round(lon * 1e7), 0, 0, 0, 0, 0, 65_535)
        sounding = link.distance_sensor_encode(row * 100, 30, 3000, round(100 * depth), 1, 0, 25, 0)
        yield stamp + position.pack(link) + stamp + sounding.pack(link) + (stamp + other) * OTHERS
