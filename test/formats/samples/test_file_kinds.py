"""One log, saved in each format that holds readings."""

import datetime
import gzip
import json
from functools import reduce

import numpy as np
import openpyxl
import pyproj
import pytest
import shapely
from gis_files import write_layer, zipped

from ipp_planner.errors import InputError
from ipp_planner.formats.samples.samples import read_points, read_samples

LON, LAT = -(70.5 + np.arange(5) / 6000), 41.25 + np.arange(5) ** 2 / 6000
DEPTHS = [2.125, 2.5, 3.0, 3.75, 1.234]
METRES = np.column_stack(pyproj.Proj("EPSG:32619")(LON, LAT))
ROWS = list(zip(LON.tolist(), LAT.tolist(), DEPTHS, strict=True))


def assert_is_the_log(samples, crs="EPSG:32619"):
    assert samples.values == pytest.approx(DEPTHS)
    assert samples.positions == pytest.approx(METRES, abs=0.01, rel=0)
    assert (samples.geo and samples.geo.crs, samples.skipped) == (crs, 0)


def saved(folder, text, name="log.txt", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("form", ["{},{},{}", "  {}   {}  {}", "{}\t{}\t{}", "{};{};{};", "{}, {}, {}"])
@pytest.mark.parametrize("top", ["", "# exported 2026, 5 rows\n", "Survey 12\n\n"])
def test_three_bare_columns_are_x_y_and_the_value(tmp_path, form, top):
    rows = "\r\n".join(form.format(*place, depth) for place, depth in zip(METRES, DEPTHS, strict=True))
    for text in {rows, rows if "," in form else rows.replace(".", ",")}:
        assert_is_the_log(read_samples(saved(tmp_path, top + text)), None)


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!"])
def test_a_bad_first_cell_does_not_shift_bare_columns(tmp_path, cell):
    samples = read_samples(saved(tmp_path, f"{cell},20,3\n10,20,4\n11,21,5"))
    assert (samples.positions.tolist(), samples.skipped) == ([[10, 20], [11, 21]], 1)


def test_other_bare_columns_go_by_number(tmp_path, caplog):
    rows = (f"{lat},{lon},{depth},17000000{2 * row:02}000,14.2\n" for row, (lon, lat, depth) in enumerate(ROWS))
    path = saved(tmp_path, "".join(rows))
    assert_is_the_log(samples := read_samples(path, "3", "2", "1"))
    assert np.diff(samples.times) == pytest.approx(2) and "column 2 is read as longitude" in caplog.text
    with pytest.raises(InputError, match=r"no header, and 5 columns.*--x 2"):
        read_samples(path)
    assert read_points(saved(tmp_path, "1,2\n3,4"), None, "2", "1").tolist() == [[1, 2], [3, 4]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_gives_the_sheet_that_has_the_readings(tmp_path, caplog):
    start = datetime.datetime(2026, 5, 1)
    rows = [[None, start + datetime.timedelta(seconds=3 * n), *row, 'wet,\n6" down'] for n, row in enumerate(ROWS)]
    log = [["Lake survey, May"], [], [None, "Time", "Lon", "Lat", "Depth\n(m)", "note"], *rows]
    path = workbook(tmp_path / "log.csv", Notes=[["by boat"]], Sites=[["x", "y"], [1, 2]], Log=log)
    assert_is_the_log(samples := read_samples(path, "depth"))
    assert np.diff(samples.times) == pytest.approx(3) and not caplog.text
    read_samples(workbook(tmp_path / "two.xlsx", May=[*log, [None, None, 1]], June=log))
    assert "sheet May is read, and not June" in caplog.text and "sheet May, row 9" in caplog.text


def test_a_workbook_may_hold_text_for_numbers_or_a_pasted_csv(tmp_path):
    text = [[str(cell).replace(".", ",") for cell in row] for row in ROWS]
    assert_is_the_log(read_samples(workbook(tmp_path / "a.xlsx", Log=[["lon", "lat", "depth"], *text])))
    assert_is_the_log(
        read_samples(workbook(tmp_path / "b.xlsx", Log=[["lon;lat;depth"], *([";".join(row)] for row in text)]))
    )


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".gml", ".fgb", ".geojson", ".zip"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32619"])
def test_a_layer_of_points_is_a_log(tmp_path, suffix, crs):
    points = shapely.points(METRES if crs == "EPSG:32619" else np.column_stack([LON, LAT]))
    path = write_layer(tmp_path / f"log{suffix.replace('zip', 'shp')}", points, crs, id=[1, 2, 3, 4, 5], depth=DEPTHS)
    samples = read_samples(zipped(tmp_path / "log.zip", list(tmp_path.iterdir())) if suffix == ".zip" else path)
    order = np.argsort(-samples.positions[:, 0])  # FlatGeobuf sorts its features
    assert samples.values[order] == pytest.approx(DEPTHS) and samples.geo.crs == "EPSG:32619"
    assert samples.positions[order] == pytest.approx(METRES, abs=0.01, rel=0)


GPX = (
    '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1" xmlns:gpxx="g" xmlns:gpxtpx="t">'
    '<wpt lat="41" lon="-70"><name>dock</name></wpt><trk><trkseg>%s</trkseg></trk></gpx>'
)
KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>%s</Document></kml>'
POINT = "<Point><coordinates>{0},{1},0</coordinates></Point></Placemark>"


@pytest.mark.parametrize(
    ("whole", "each", "value"),
    [
        (GPX, '<trkpt lon="{}" lat="{}"><extensions><gpxx:Depth>{}</gpxx:Depth></extensions></trkpt>', "depth"),
        (
            GPX,
            '<trkpt lon="{}" lat="{}"><ele>3</ele><extensions><gpxtpx:TrackPointExtension>'
            "<gpxtpx:depth>{}</gpxtpx:depth></gpxtpx:TrackPointExtension></extensions></trkpt>",
            "depth",
        ),
        (KML, '<Placemark><ExtendedData><Data name="depth"><value>{2}</value></Data></ExtendedData>' + POINT, "depth"),
        (KML, "<Placemark><Point><coordinates>{},{},{}</coordinates></Point></Placemark>", None),
        ("%s", "POINT Z ({} {} {})\n", None),
        ("WKT,depth\n%s", '"POINT ({} {})",{}\n', "depth"),
        ("geom;depth\n%s", "SRID=4326;Point({} {});{}\n", None),
    ],
)
def test_gpx_kml_and_wkt_points_are_logs(tmp_path, whole, each, value):
    assert_is_the_log(read_samples(saved(tmp_path, whole % "".join(each.format(*row) for row in ROWS)), value))


def test_what_is_no_point_is_named_or_counted(tmp_path, caplog):
    shapes = [{"type": "Point", "coordinates": row[:2]} for row in ROWS[:2]]
    shapes += [None, {"type": "LineString", "coordinates": ROWS}]
    features = [{"type": "Feature", "geometry": shape, "properties": {"depth": 1, "pings": [1, 2]}} for shape in shapes]
    samples = read_samples(saved(tmp_path, json.dumps({"type": "FeatureCollection", "features": features})))
    assert (len(samples.values), samples.skipped) == (2, 1) and "not its 1 LineString" in caplog.text
    features[0]["type"] = "feature"
    read_samples(saved(tmp_path, json.dumps({"type": "FeatureCollection", "features": features[:2]})))
    assert "skipped 1 features" in caplog.text
    with pytest.raises(InputError, match="no points, only 1 LineString"):
        read_samples(saved(tmp_path, json.dumps(features[-1])))


def sentence(body):
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}"


def fix(row, kind="GPGGA,{},{},1,09,0.9,4.0,M,48.0,M,,"):
    place = f"41{(LAT[row] - 41) * 60:07.4f},N,070{(-LON[row] - 70) * 60:07.4f},W"
    return sentence(kind.format(["235958", "235959", "000000", "000001", "000002"][row], place))


@pytest.mark.parametrize(
    "position", ["GNGGA,{},{},2,09,0.9,4.0,M,,M,,", "GPRMC,{},A,{},1,2,010526,,", "IIGLL,{1},{0},A"]
)
@pytest.mark.parametrize(
    "depth", ["SDDPT,{0},-0.4", "SDDPT,{1},0.5", "IIDBT,{2},f,,M,,F", "SDDBS,,f,{0},M,,F", "SDDBK,,f,{0},M,,F"]
)
def test_an_nmea_log_gives_depths_at_its_fixes(tmp_path, position, depth):
    pairs = ((fix(row, position), sentence(depth.format(d, d - 0.5, d / 0.3048))) for row, d in enumerate(DEPTHS))
    assert_is_the_log(samples := read_samples(saved(tmp_path, "\r\n".join(map("\r\n".join, pairs)))))
    assert np.diff(samples.times) == pytest.approx(1)


@pytest.mark.parametrize(
    ("form", "encoding"),
    [
        ("2026-05-01T10:00:00Z\t{}\n", "utf-8"),
        ("{},,,\r\n", "utf-16"),
        ('"{}"\r\n', "utf-8-sig"),
        ("\xb5b\0\1{}\r", "latin-1"),
    ],
)
def test_an_nmea_log_may_be_stamped_resaved_or_mixed_with_binary(tmp_path, form, encoding):
    lines = [each for row, d in enumerate(DEPTHS) for each in (fix(row), sentence(f"SDDPT,{d},"))]
    assert_is_the_log(read_samples(saved(tmp_path, "".join(map(form.format, lines)), encoding=encoding)))


def test_nmea_readings_lie_between_fixes_and_never_where_there_is_none(tmp_path, caplog):
    depth = [sentence(f"SDDPT,{number},0") for number in range(9)]
    lines = [depth[1], fix(0), depth[2], depth[3], fix(1), depth[4].replace("4", "7", 1), depth[5][:8], depth[6]]
    lines += [fix(2, "GPGGA,{},{},0,00,,,M,,M,,"), depth[7], fix(3), depth[8], sentence("YXXDR,C,9.5,C,AIR,G,7.1,,PH")]
    path = saved(tmp_path, "\n".join(lines))
    samples = read_samples(path, "depth")
    assert (samples.values.tolist(), samples.skipped) == ([2, 3, 6, 8], 2) and "2 damaged sentences" in caplog.text
    assert samples.positions == pytest.approx(
        np.array([METRES[0], METRES[:2].mean(0), *METRES[[1, 3]]]), abs=0.01, rel=0
    )
    assert [read_samples(path, name).values[0] for name in ("pH", "altitude", "GGA.num_sats")] == [7.1, 4, 9]
    with pytest.raises(InputError, match=r"NMEA log with no temperature.*DPT, GGA, XDR"):
        read_samples(path, "temperature")


def test_a_table_that_quotes_its_sentences_is_still_a_table(tmp_path):
    rows = (f'{lon},{lat},{depth},"{fix(0)}"\n' for lon, lat, depth in ROWS)
    assert_is_the_log(read_samples(saved(tmp_path, "lon,lat,depth,raw\n" + "".join(rows))))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.4\nx,y,v\n1,2,3", "PDF"),
        (gzip.compress(b"x,y,v\n1,2,3", mtime=0), "compressed archive.*Unpack"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Excel.*xlsx or CSV"),
        (b'[{"x": 1, "y": 2, "v": 3}]', "JSON"),
        (b"<!DOCTYPE html>\nx,y,v\n1,2,3", "web page"),
        (b"ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3", "raster"),
        (b"QGC WPL 110\n0\t1\t0\t16", "waypoint"),
    ],
)
def test_another_kind_of_file_is_named_whatever_it_is_called(tmp_path, content, kind):
    (tmp_path / "log.csv").write_bytes(content)
    with pytest.raises(InputError, match=kind):
        read_samples(tmp_path / "log.csv")
