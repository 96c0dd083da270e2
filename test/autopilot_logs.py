"""Writes a boat's outing as each autopilot would log it. None of the product's code is used.

The boat runs east at 2 m/s. Each second has a position, and half a second later a depth, which is 3 + x / 100. The
sounder is out of range at the seconds OUT_OF_RANGE, and the GPS has no fix at the seconds NO_FIX.
"""

import struct

import numpy as np
import pyproj
from pymavlink.dialects.v20 import ardupilotmega as mavlink

UTM = pyproj.Proj("EPSG:32632")
ORIGIN = np.array([501_000.0, 5_400_000.0])
SECONDS, OUT_OF_RANGE, NO_FIX = range(40), (10, 11, 12), (20, 21)
SOUND = [second for second in SECONDS[:-1] if second not in (*OUT_OF_RANGE, *NO_FIX)]
STARTED = 1_778_578_200  # Unix time: GPS week 2418, and 207,018 s into it
BOOTED = 50  # seconds before that


def lon_lat(seconds, north=0.0):
    return UTM(ORIGIN[0] + 2 * seconds, ORIGIN[1] + north, inverse=True)


def depth(second):
    return 80.0 if second in OUT_OF_RANGE else 3 + 2 * (second + 0.5) / 100


_FORMATS = {
    "FMT": (128, "BBnNZ", "Type,Length,Name,Format,Columns"),
    "PARM": (64, "QNf", "TimeUS,Name,Value"),
    "GPS": (82, "QBBIHLL", "TimeUS,I,Status,GMS,GWk,Lat,Lng"),
    "POS": (83, "QLL", "TimeUS,Lat,Lng"),
    "RFND": (84, "QBCB", "TimeUS,Instance,Dist,Stat"),
    "DPTH": (85, "QBLLf", "TimeUS,Inst,Lat,Lng,Depth"),
}
_PACKING = str.maketrans({"n": "4s", "N": "16s", "Z": "64s", "L": "i", "C": "H"})


def _dataflash_messages(days):
    for name, (number, codes, titles) in _FORMATS.items():
        yield "FMT", (number, 3 + struct.calcsize("<" + codes.translate(_PACKING)), name, codes, titles)
    yield "PARM", (1, "RNGFND1_MIN_CM", 30.0)
    yield "PARM", (2, "RNGFND1_MAX_CM", 3000.0)
    for second in SECONDS:
        micros, (lon, lat) = (BOOTED + second) * 10**6, lon_lat(second)
        status = 1 if second in NO_FIX else 3
        yield "GPS", (micros, 0, status, (207_018 + 86_400 * days + second) * 1000, 2418, lat, lon)
        yield "POS", (micros, lat, lon)
        if second < SECONDS[-1]:
            yield "RFND", (micros + 500_000, 0, depth(second), 3 if second in OUT_OF_RANGE else 4)
            yield "DPTH", (micros + 500_000, 0, *lon_lat(second + 0.5)[::-1], depth(second))


def dataflash(days=0):
    data = b""
    for name, cells in _dataflash_messages(days):
        number, codes, _ = _FORMATS[name]
        scales = [{"L": 1e7, "C": 100}.get(code) for code in codes]
        cells = [round(cell * scale) if scale else cell for cell, scale in zip(cells, scales, strict=True)]
        cells = [cell.encode() if isinstance(cell, str) else cell for cell in cells]
        data += struct.pack("<BBB" + codes.translate(_PACKING), 0xA3, 0x95, number, *cells)
    return data


def dataflash_text():
    return "".join(f"{name}, {', '.join(map(str, cells))}\r\n" for name, cells in _dataflash_messages(0)).encode()


def tlog(vehicles=(1,), version_1=False):
    """Packets arrive up to 0.4 s late. Vehicle n runs 10 (n - 1) m to the north."""
    data, random = b"", np.random.RandomState(0)
    for second in SECONDS:
        for vehicle in vehicles:
            link = mavlink.MAVLink(None, vehicle, 1)
            lon, lat = (round(angle * 1e7) for angle in lon_lat(second, 10 * (vehicle - 1)))
            millis = (BOOTED + second) * 1000
            packets = [
                (0, link.gps_raw_int_encode(0, 1 if second in NO_FIX else 3, lat, lon, 0, 0, 0, 0, 0, 9)),
                (0, link.global_position_int_encode(millis, lat, lon, 0, 0, 0, 0, 0, 9000)),
                (0.5, link.distance_sensor_encode(millis + 500, 30, 3000, round(100 * depth(second)), 1, 0, 25, 0)),
            ]
            for after, packet in packets if second < SECONDS[-1] else packets[:2]:
                arrival = STARTED + second + after + 0.4 * random.rand() * (second > 0)
                data += struct.pack(">Q", round(arrival * 1e6)) + packet.pack(link, force_mavlink1=version_1)
    return data


def ulog():
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats = {
        "vehicle_global_position": "double lat;double lon;",
        "vehicle_gps_position": "uint64_t time_utc_usec;uint8_t fix_type;",
        "distance_sensor": "float min_distance;float max_distance;float current_distance;",
    }
    data = b"ULog\x01\x12\x35\x01" + bytes(8)
    data += b"".join(message("F", f"{name}:uint64_t timestamp;{fields}".encode()) for name, fields in formats.items())
    data += b"".join(message("A", struct.pack("<BH", 0, number) + name.encode()) for number, name in enumerate(formats))
    for second in SECONDS:
        micros = (BOOTED + second) * 10**6
        data += message("D", struct.pack("<HQdd", 0, micros, *lon_lat(second)[::-1]))
        data += message("D", struct.pack("<HQQB", 1, micros, (STARTED + second) * 10**6, 0 if second in NO_FIX else 3))
        if second < SECONDS[-1]:
            data += message("D", struct.pack("<HQfff", 2, micros + 500_000, 0.3, 30, depth(second)))
    return data
