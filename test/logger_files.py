"""Small files as loggers and farm terminals write them."""

from functools import reduce
from operator import xor

from boundary_files import box, lon_lat


def bgeigie(count=20):
    """Going east from 54° 3' N, 2° 46' W. The first two counts are not of a full minute, and the sixth has no fix."""
    lines = ["# NEW LOG", "# format=1.4.2nano"]
    for row in range(count):
        body = f"BNRDD,0001,2026-05-12T09:30:{2 * row:02}Z,{30 + row},3,99,{'AV'[row < 2]},5403.0000,N,"
        body += f"00246.{50 - row:02}00,W,60.0,{'AV'[row == 5]},9,95"
        lines.append(f"${body}*{reduce(xor, body.encode()):02X}")
    return "\r\n".join(lines) + "\r\n"


GEOSOFT = """\
/ ------------------------------
/ XYZ EXPORT [05/12/2026]
/ DATABASE   [.\\site.gdb]
/
/          X           Y        Mag
/=========== =========== ==========
//Flight 0
Line  10
    501000.0   5400000.0    48501.5
    501002.0   5400000.0          *
//Date 2026/05/12
Tie 900
    501004.0   5400010.0    48503.5
"""

SONDE = """\
FILE CREATED:,5/12/2026 5:00:00 PM
,MEAN VALUE:,1.0,1.0,1.0
Date,Time,ODO,x,y
5/12/2026,09:30:00,10.5,1,2
5/12/2026,09:30:03,10.6,3,4

FILE CREATED:,5/13/2026 5:00:00 PM
,MEAN VALUE:,2.0,2.0,2.0,2.0
Date,Time,pH,y,x,ODO
5/13/2026,09:30:00,7.2,6,5,10.7
Date,Time,ODO,x,y
5/14/2026,09:30:00,10.8,7,8
"""


def _line(kind, shape):
    points = "".join(f'<PNT A="2" C="{lat}" D="{lon}"/>' for lon, lat in lon_lat(shape.exterior))
    return f'<LSG A="{kind}">{points}</LSG>'


def isoxml_field():
    """100 by 60 m, with a pond of 1,200 m², a barn of which 100 m² stand on it, a zone and a guidance line."""
    return (
        f'<PFD A="PFD1" C="North"><PLN A="1">{_line(1, box(0, 0, 100, 60))}{_line(2, box(40, 20, 80, 50))}</PLN>'
        f'<PLN A="4">{_line(1, box(-10, 10, 10, 20))}</PLN><PLN A="2">{_line(1, box(5, 30, 25, 50))}</PLN>'
        f"<GGP><GPN>{_line(5, box(2, 2, 98, 58))}</GPN></GGP></PFD>"
    )


def isoxml(content=None):
    return f'<?xml version="1.0"?>\n<ISO11783_TaskData VersionMajor="4">{content or isoxml_field()}</ISO11783_TaskData>'


def dxf(scale=1, units=6):
    """100 by 60 m as four loose lines, a pond of 1,200 m² as a polyline, and a frame round both in paper space."""

    def polyline(layer, corners, paper=0):
        points = [part for x, y in corners for part in (10, x * scale, 20, y * scale)]
        return [0, "LWPOLYLINE", 8, layer, 67, paper, 90, len(corners), 70, 1, *points]

    corners = [(0, 0), (100, 0), (100, 60), (0, 60), (0, 0)]
    parts = [0, "SECTION", 2, "HEADER", 9, "$INSUNITS", 70, units, 0, "ENDSEC", 0, "SECTION", 2, "ENTITIES"]
    for side in (0, 2, 1, 3):
        (x, y), (to_x, to_y) = corners[side : side + 2]
        parts += [0, "LINE", 8, "FENCE", 10, x * scale, 20, y * scale, 11, to_x * scale, 21, to_y * scale]
    parts += polyline("POND", [(40, 20), (80, 20), (80, 50), (40, 50)])
    parts += polyline("FRAME", [(-9, -9), (297, -9), (297, 210), (-9, 210)], paper=1)
    return "\n".join(map(str, [*parts, 0, "ENDSEC", 0, "EOF"])) + "\n"
