import logger_files
import numpy as np
import pyproj
import pytest
from boundary_files import ORIGIN, box, in_degrees
from gis_files import write_layer

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.row_filters import Condition
from ipp_planner.formats.samples.samples import read_samples

NETWORKS = "x,y,SSID,Inst,RSSI\n0,0,yard,0,-50\n1,0,barn,1.0,-60\n2,0,Yard,1.0,-70\n3,0,a=b,0,-80\n"


def read(tmp_path, text, value=None, where=(), **keys):
    (tmp_path / "log").write_text(text)
    return read_samples(tmp_path / "log", value, where=[Condition.parse(each) for each in where], **keys)


@pytest.mark.parametrize(
    ("where", "values"),
    [
        (["SSID=yard"], [-50]),
        (["ssid = BARN"], [-60]),
        (["Inst=1"], [-60, -70]),
        (["SSID=yard", "SSID=barn"], [-50, -60]),
        (["Inst=0", "SSID!=yard"], [-80]),
        (["SSID=a=b"], [-80]),
    ],
)
def test_where_chooses_rows(tmp_path, caplog, where, values):
    samples = read(tmp_path, NETWORKS, "RSSI", where)
    assert samples.values.tolist() == values == samples.columns.numbers("RSSI").tolist() and not caplog.text


@pytest.mark.parametrize(
    ("where", "words"),
    [
        (["SSID"], "COLUMN=VALUE"),
        (["SID=yard"], "Did you mean SSID"),
        (["SSID=shed"], r"Its values are 'yard' \(1\), 'barn'"),
        (["SSID=barn", "Inst=0"], "no row meets all"),
    ],
)
def test_a_condition_that_nothing_meets_is_refused(tmp_path, where, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, NETWORKS, "RSSI", where)


@pytest.mark.parametrize(
    ("title", "good", "bad", "counts"),
    [
        ("DepthValid", "T", "F", True),
        ("DEPTHVALID", "T", "F", True),
        ("is_valid", "1", "0", True),
        ("invalid", "false", "TRUE", True),
        ("Status", "A", "V", True),
        ("quality", "good", "bad", True),
        ("TempValid", "T", "F", False),
        ("status", "1", "0", False),
    ],
)
def test_a_validity_column_rules_out_its_own_quantity(tmp_path, caplog, title, good, bad, counts):
    text = f"x,y,Depth[ft],{title}\n0,0,5,{good}\n1,0,1,{bad}\n2,0,6,{good}\n"
    samples = read(tmp_path, text, "Depth")
    assert samples.values.tolist() == ([5, 6] if counts else [5, 1, 6])
    assert (title in caplog.text) == counts == (samples.left_out == {"flagged as invalid": 1})
    assert read(tmp_path, text, "Depth", [f"{title}={bad}"]).values.tolist() == [1]
    assert len(read(tmp_path, text, "Depth", strays=True).values) == 3


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_each_part_of_a_table_is_read_by_its_own_header(tmp_path, caplog, separator):
    samples = read(tmp_path, logger_files.SONDE.replace(",", separator), "ODO")
    assert samples.values.tolist() == [10.5, 10.6, 10.7, 10.8] and not samples.skipped
    assert samples.positions.ravel().tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert "line 9 is a header with other columns" in caplog.text
    assert read(tmp_path, logger_files.SONDE, "pH").positions.tolist() == [[5, 6]]


def test_a_bgeigie_log_loses_its_void_and_damaged_lines(tmp_path, caplog):
    samples = read(tmp_path, logger_files.bgeigie().replace(",49,3,", ",94,8,"))
    assert samples.values.tolist() == [32, 33, 34, *range(36, 49)] and samples.left_out == {"flagged as invalid": 3}
    assert np.ravel(samples.geo.to_degrees(samples.positions[:1])) == pytest.approx([54.05, -(2 + 46.48 / 60)])
    assert "the first is line 22" in caplog.text
    assert len(read(tmp_path, logger_files.bgeigie(), "cp5s").values) == 19


def test_geosoft_has_its_titles_in_a_comment_and_its_lines_as_a_column(tmp_path):
    samples = read(tmp_path, logger_files.GEOSOFT)
    assert samples.values.tolist() == [48501.5, 48503.5] and samples.skipped == 1
    assert samples.positions.tolist() == [[501000, 5400000], [501004, 5400010]]
    assert read(tmp_path, logger_files.GEOSOFT, "Mag", ["Line=Tie 900"]).values.tolist() == [48503.5]


def test_lowrances_mercator_is_known_by_its_other_titles(tmp_path, caplog):
    radius, lon, lat = 6356752.3142, 9.0143, 48.7533
    x, y = radius * np.radians(lon), radius * np.log(np.tan(np.pi / 4 + np.radians(lat) / 2))
    samples = read(tmp_path, f"UpperLimit[ft],Depth[ft],PositionX,PositionY\n0,15,{x},{y}\n", "Depth")
    assert samples.positions[0] == pytest.approx(pyproj.Proj("EPSG:32632")(lon, lat), abs=0.01)
    assert read(tmp_path, f"Depth,PositionX,PositionY\n15,{x},{y}\n").geo is None
    assert '--crs "+proj=merc' in caplog.text


def test_swaths_are_read_at_their_centres_and_cover_their_ground(tmp_path):
    corners = [(4 * column, 7.5 * row) for row in range(3) for column in range(5)]
    swaths = [in_degrees(box(x, y, x + 3.9, y + 7.5)) for x, y in corners]
    samples = read_samples(write_layer(tmp_path / "yield.shp", swaths, dry=np.arange(15.0)), "dry")
    assert samples.positions - ORIGIN == pytest.approx(np.add(corners, (1.95, 3.75)), abs=0.01)
    assert samples.values.tolist() == [*range(15)]
    assert samples.ground.shape.area == pytest.approx(19.9 * 22.5, rel=0.01)


def joined(tmp_path, readings, track, time_offset=0.0):
    (tmp_path / "track").write_text(track)
    return read(tmp_path, readings, track=tmp_path / "track", time_offset=time_offset, frame=Frame())


def track_of(seconds):
    return "time,x,y\n" + "".join(f"{1_778_578_200 + second},{second},5\n" for second in seconds)


@pytest.mark.parametrize(
    "readings",
    [
        "Sonde 1\nDate;Time;depth\n12.05.2026;11:30:01;4,5\n12.05.2026;11:30:13;5,5\n12.05.2026;11:31:00;6,5\n",
        "time depth\n11:30:01 4.5\n11:30:13 5.5\n11:31:00 6.5\n",
    ],
)
def test_readings_take_their_positions_from_a_track_but_not_from_a_gap_in_it(tmp_path, readings):
    samples = joined(tmp_path, readings, track_of([*range(0, 21, 2), 100, 102]), -7200)
    assert samples.positions.tolist() == [[1, 5], [13, 5]] and samples.values.tolist() == [4.5, 5.5]
    assert samples.skipped == 1


@pytest.mark.parametrize(
    ("late", "lasts", "words"),
    [
        (7200, 600, "2 hours apart.*--time-offset -7200"),
        (-3600, 4 * 3600, "1 hour apart.*--time-offset 3600"),
        (19_800, 600, "5.5 hours apart"),
        (5 * 86_400, 600, "share no time.*2026-05-17.*--time-offset -432000"),
    ],
)
def test_clocks_that_are_hours_apart_are_refused_even_if_they_overlap(tmp_path, late, lasts, words):
    readings = "time,depth\n" + "".join(f"{1_778_578_200 + late + second},4\n" for second in range(0, lasts, 20))
    with pytest.raises(InputError, match=words):
        joined(tmp_path, readings, track_of(range(0, lasts, 10)))


def test_a_join_needs_times_on_both_sides(tmp_path):
    with pytest.raises(InputError, match="column of times"):
        joined(tmp_path, "depth,pH\n4,7\n", track_of(range(5)))
    with pytest.raises(InputError, match="positions with times"):
        joined(tmp_path, "time,depth\n1,4\n2,5\n", "x,y\n0,0\n1,1\n")
    with pytest.raises(InputError, match="needs a track"):
        read(tmp_path, NETWORKS, "RSSI", time_offset=5)
