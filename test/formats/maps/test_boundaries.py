"""Nothing in a boundary file is dropped or added without a word."""

import json

import numpy as np
import pytest
import shapely
import yaml
from boundary_files import ORIGIN, box, geojson, gpx, in_degrees, kml, kml_placemark, lat_lon, save_in_every_format
from gis_files import write_layer

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.area import read_shape
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.mission.loader import load_mission

FIELD, POND = box(0, 0, 100, 60), box(30, 15, 70, 45)


def line(*corners):
    return shapely.LineString(np.add(corners, ORIGIN))


@pytest.fixture
def area_of(tmp_path):
    def read(text, name="field.txt", **options):
        (tmp_path / name).write_text(text)
        return read_shape(tmp_path / name, Frame(), **options).area

    return read


def load(folder, **keys):
    (folder / "m.yaml").write_text(yaml.safe_dump({"robots": {"rover": {"budget": 9}}} | keys))
    return load_mission(folder / "m.yaml")


def test_every_format_gives_the_same_area_and_hole(tmp_path):
    for name, files in save_in_every_format(tmp_path, FIELD.difference(POND)).items():
        area = load(tmp_path, area=[file.name for file in files]).area.shape
        assert area.hausdorff_distance(FIELD.difference(POND)) < 1e-3, name
        assert area.area == pytest.approx(4800, abs=0.1), name


@pytest.mark.parametrize(
    ("others", "area", "said"),
    [
        ([POND], 4800, "a hole (1,200 m²): the polygon no."),
        ([POND.exterior], 4800, "a hole (1,200 m²): the line no."),
        ([POND, box(40, 20, 50, 30)], 4900, "hole"),  # an island
        ([POND, box(60, 20, 80, 30)], 4700, "hole"),
        ([POND, box(30, 20, 50, 30)], 4800, "hole"),  # at the pond's edge, it would open a way in
        ([POND, POND, FIELD], 4800, "hole"),
        ([box(30, -0.5, 70, 30)], 4800, "hole"),
        ([box(2, 2, 98, 58)], 624, "hole"),
        ([box(90, 0, 110, 10)], 6100, "partly inside"),
        ([box(0, 0, 50, 60), box(50, 0, 100, 60)], 6000, "parts that fill another"),
        ([FIELD.exterior, box(100, 0, 110, 60)], 6600, ""),
        ([line((5, 5), (50, 5)), POND.centroid], 6000, "not used"),
        ([line((5, 5), (90, 50), (90, 5), (5, 50), (5, 5))], 6000, "not used"),
    ],
)
def test_what_lies_in_a_field_counts_in_any_order_and_is_named(area_of, caplog, others, area, said):
    for shapes in ([FIELD, *others], [*others[::-1], FIELD]):
        assert area_of(geojson(*shapes)) == pytest.approx(area, abs=0.1)
    assert said in caplog.text
    assert bool(said) == bool(caplog.text)


def test_a_polygon_that_fills_a_hole_leaves_it_a_hole_and_an_island_in_it_counts(area_of):
    assert area_of(geojson(FIELD.difference(POND), POND)) == pytest.approx(4800)
    assert area_of(geojson(FIELD.difference(POND), box(40, 20, 50, 30))) == pytest.approx(4900)


def test_a_pond_across_two_parcels_is_a_hole_and_a_patch_under_two_later_ones_is_not(area_of):
    assert area_of(geojson(POND, box(0, 0, 50, 60), box(50, 0, 100, 60))) == pytest.approx(4800)
    assert area_of(geojson(POND, box(0, 0, 60, 60), box(40, 0, 100, 60))) == pytest.approx(6000)


def test_a_hole_in_a_list_is_named_unless_it_lies_plainly_in_the_first_polygon(tmp_path, caplog):
    field, pond = (shapely.get_coordinates(shape).tolist() for shape in (FIELD, POND))
    assert (load(tmp_path, area=[field, pond]).area.shape.area, caplog.text) == (4800, "")
    assert load(tmp_path, area=[pond, field]).area.shape.area == 4800
    assert "a hole (1,200 m²): area[0]" in caplog.text


def test_keep_outs_get_no_holes_and_a_closed_line_is_one(area_of, caplog):
    shapes = kml_placemark(box(40, 20, 50, 30).exterior), kml_placemark(POND.exterior, line=True)
    ditch = kml_placemark(line((0, 0), (9, 9)), "ditch", line=True)
    assert area_of(kml(*shapes, ditch), keep_out=True) == pytest.approx(1200)
    assert "not used, as they are no polygon or simple closed line: the line 'ditch'." in caplog.text


def test_the_worked_strips_of_an_agopengps_field_are_no_holes(area_of, caplog):
    folders = {"Boundaries": [FIELD, POND], "Sections": [box(5, 5, 8, 50)]}
    placemarks = {name: "".join(kml_placemark(s.exterior) for s in shapes) for name, shapes in folders.items()}
    text = kml(*(f"<Folder><name>{name}</name>{content}</Folder>" for name, content in placemarks.items()))
    assert area_of(text) == pytest.approx(4800)
    assert "not used: Sections" in caplog.text


@pytest.mark.parametrize(
    "tracks",
    [
        [[line((0, 0), (100, 0), (100, 60), (0, 60), (0, 4))]],
        [[line((0, 0), (100, 0), (100, 60), (0, 60), (0, -0.2), (8, 0.3), (15, -0.2))]],
        [[line((0, 0), (100, 0), (100, 30)), line((100, 33), (100, 60), (0, 60), (0, 2))]],
        [[line((0, 0), (100, 0))], [line((0, 60), (100, 60), (100, 0))], [line((0, 60), (0, 1))]],
    ],
    ids=["stops short", "overshoots", "paused", "side by side"],
)
def test_a_walked_boundary_is_closed_with_a_warning(area_of, caplog, tracks):
    assert area_of(gpx(*tracks)) == pytest.approx(6000, rel=0.003)
    assert "closed across the gap" in caplog.text


def test_a_driven_overlap_is_trimmed_and_a_crossing_is_placed_in_degrees(area_of, caplog):
    driven = line((0, 0), (100, 0), (100, 60), (0, 60), (0, 0.3), (0.2, -0.2), (0.5, 0.2))
    assert area_of(geojson(shapely.Polygon(driven))) == pytest.approx(6000, abs=1)
    assert "crosses itself at lat 48.75301" in caplog.text
    with pytest.raises(InputError, match=r"crosses itself at lat 48\.75328"):
        area_of(geojson(shapely.Polygon(line((0, 0), (100, 60), (100, 0), (0, 60)))))


def test_a_file_with_no_coordinate_system_says_how_it_is_read(area_of, caplog):
    assert area_of("POLYGON ((0 0, 40 0, 40 25, 0 25, 0 0))") == 1000
    assert "read as metres" in caplog.text
    assert area_of(in_degrees(FIELD).wkt) == pytest.approx(6000)
    assert "read as WGS 84" in caplog.text


def test_layers_in_different_systems_make_one_area(tmp_path, caplog):
    write_layer(tmp_path / "farm.gpkg", [FIELD], "EPSG:32632", layer="field")
    write_layer(tmp_path / "farm.gpkg", [in_degrees(POND)], layer="ponds", name=["mill pond"])
    assert read_shape(tmp_path / "farm.gpkg", Frame()).area == pytest.approx(4800)
    assert "the polygon 'mill pond' of ponds" in caplog.text


def test_mission_planner_may_write_decimal_commas(area_of):
    text = "\n".join(f"{lat} {lon}" for lat, lon in lat_lon(FIELD.exterior)).replace(".", ",")
    assert area_of(text, "field.poly") == pytest.approx(6000)


def test_a_corridor_scan_is_an_area(area_of):
    item = {"complexItemType": "CorridorScan", "CorridorWidth": 8, "polyline": lat_lon(line((0, 0), (300, 400)))}
    assert area_of(json.dumps({"fileType": "Plan", "mission": {"items": [item]}})) == pytest.approx(4000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("QGC WPL 110\n" + "0 0 3 5001 4 0 0 0 48 9 0 1\n" * 3, "line 4 ends a polygon after 3 corners"),
        ("QGC WPL 110\n0 0 3 5004 5 0 0 0 48 9 0 1", "no inclusion zone"),
        ("#saved by Mission Planner\n48.1 9.1\n48.2 x", "line 3"),
        ("POLYGON ((0 0, 9 0, 9 9", "WKT on line 1"),
        (geojson(POND.centroid), "no polygon or closed line, only the point no. 1"),
        ("%PDF-1.4", "is a PDF document"),
    ],
)
def test_a_faulty_boundary_is_refused_by_cause(area_of, text, cause):
    with pytest.raises(InputError, match=cause):
        area_of(text)


def test_bare_pairs_of_degrees_are_named_as_such(tmp_path):
    pairs, datum = lat_lon(FIELD.exterior), {"lat": 48.75, "lon": 9.01}
    (tmp_path / "xy.csv").write_text("x,y\n" + "\n".join(f"{lon},{lat}" for lat, lon in pairs))
    for keys in ({"area": pairs}, {"area": "xy.csv"}, {"keep_out": pairs}, {"datum": datum, "must_visit": pairs}):
        with pytest.raises(InputError, match=r"looks? like degrees"):
            load(tmp_path, **keys)
    assert load(tmp_path, keep_out=[[10, 5], [10.1, 5], [10, 5.1]]).keep_out.shape.area == pytest.approx(0.005)


def test_gml_geometry_within_another_programs_xml_is_found(area_of):
    corners = " ".join(f"{lat} {lon}" for lat, lon in lat_lon(FIELD.exterior))
    ring = f"<gml:exterior><gml:LinearRing><gml:posList>{corners}</gml:posList></gml:LinearRing></gml:exterior>"
    polygon = f'<gml:Polygon srsName="urn:ogc:def:crs:EPSG::4326">{ring}</gml:Polygon>'
    assert area_of(f'<parcel xmlns:gml="http://www.opengis.net/gml/3.2">{polygon}</parcel>') == pytest.approx(6000)
