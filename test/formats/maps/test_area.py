import json
import zipfile

import numpy as np
import pyproj
import pytest
import shapely
from PIL import Image

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.maps.area import read_shape
from ipp_planner.formats.maps.crs import Frame

UTM = pyproj.Proj("EPSG:32632")
OUTLINE = [[11.0, 48.0], [11.002, 48.0], [11.002, 48.001], [11.0, 48.001]]
HOLE = [[11.0005, 48.0003], [11.001, 48.0003], [11.001, 48.0006]]
POLYGON = {"type": "Polygon", "coordinates": [OUTLINE, HOLE]}


def in_metres(outline, *holes):
    return shapely.Polygon([UTM(*corner) for corner in outline], [[UTM(*corner) for corner in hole] for hole in holes])


def kml(joint=","):
    outer, inner = (
        f"<LinearRing><coordinates>\n{' '.join(f'{lon}{joint}{lat},0' for lon, lat in ring)}</coordinates></LinearRing>"
        for ring in (OUTLINE, HOLE)
    )
    return (
        '<?xml version="1.0" encoding="UTF-16"?><kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><Polygon>'
        f"<innerBoundaryIs>{inner}</innerBoundaryIs><outerBoundaryIs>{outer}</outerBoundaryIs></Polygon></Placemark></kml>"
    )


def plan(*zones, circles=()):
    polygons = [{"inclusion": inclusion, "polygon": [corner[::-1] for corner in ring]} for inclusion, ring in zones]
    return {"fileType": "Plan", "geoFence": {"polygons": polygons, "circles": list(circles)}}


def read(folder, name, content, **options):
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-16")
    return read_shape(folder / name, Frame(), **options)


def same(first, second):
    return first.symmetric_difference(second).area < 1e-3


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.geojson", POLYGON),
        ("a.json", {"type": "MultiPolygon", "coordinates": [[[[*corner, 9] for corner in OUTLINE[::-1]], HOLE]]}),
        (
            "a.GeoJSON",
            {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": g} for g in (None, POLYGON)]},
        ),
        ("a.kml", kml()),
        ("b.kml", kml(", ")),
        ("a.plan", plan((False, HOLE), (True, OUTLINE))),
    ],
    ids=lambda part: part if len(part) < 10 and isinstance(part, str) else "",
)
def test_every_format_gives_the_same_ground_with_its_hole(tmp_path, name, content):
    assert same(read(tmp_path, name, content), in_metres(OUTLINE, HOLE))


def test_a_kmz_is_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", kml())
    assert same(read_shape(tmp_path / "a.kmz", Frame()), in_metres(OUTLINE, HOLE))


def test_a_table_lists_corners(tmp_path):
    assert same(read(tmp_path, "a.csv", "Lat;Lon\n" + "\n".join(f"{b};{a}" for a, b in OUTLINE)), in_metres(OUTLINE))


@pytest.mark.parametrize("code", [32632, 3857])
def test_geojson_from_a_projected_layer_ends_in_true_metres(tmp_path, code):
    ring = [pyproj.Proj(f"EPSG:{code}")(*corner) for corner in OUTLINE]
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    assert same(read(tmp_path, "a.geojson", {"type": "Polygon", "coordinates": [ring], "crs": crs}), in_metres(OUTLINE))


def test_an_area_may_span_the_date_line(tmp_path):
    ring = [[179.999, -17], [-179.999, -17], [-179.999, -17.001], [179.999, -17.001]]
    expected = abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(ring))[0])
    assert read(tmp_path, "a.geojson", {"type": "Polygon", "coordinates": [ring]}).area == pytest.approx(
        expected, 0.003
    )


def test_overlapping_inclusion_zones_must_all_hold(tmp_path):
    assert same(read(tmp_path, "a.plan", plan((True, OUTLINE), (True, HOLE))), in_metres(HOLE))


def test_a_fence_as_keep_out_gives_its_exclusion_zones(tmp_path):
    assert same(read(tmp_path, "a.plan", plan((True, OUTLINE), (False, HOLE)), keep_out=True), in_metres(HOLE))


@pytest.mark.parametrize("inclusion", [True, False])
def test_a_circle_errs_on_the_safe_side(tmp_path, inclusion):
    circle = {"inclusion": inclusion, "circle": {"center": [48, 11], "radius": 200}}
    shape = read(tmp_path, "a.plan", plan(circles=[circle]), keep_out=not inclusion)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd([11] * 360, [48] * 360, list(range(360)), [200] * 360)
    assert (shapely.contains_xy(shape, *UTM(lon, lat)) != inclusion).all()
    assert shape.area == pytest.approx(np.pi * 200**2, rel=0.01)


def test_a_nav2_mask_gives_its_free_cells_or_its_marked_ones(tmp_path):
    Image.fromarray(np.array([[255, 255, 0], [255, 255, 255]], np.uint8)).save(tmp_path / "mask.png")
    keys = "{image: mask.png, resolution: 2, origin: [10, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.2}"
    marked = shapely.box(14, 2, 16, 4)
    assert same(read(tmp_path, "mask.yaml", keys), shapely.box(10, 0, 16, 4).difference(marked))
    assert same(read(tmp_path, "mask.yaml", keys, keep_out=True), marked)


def test_a_ring_that_only_touches_itself_is_accepted(tmp_path):
    assert read(tmp_path, "a.csv", "x,y\n0,0\n1,0\n1,1\n2,1\n2,2\n1,2\n1,1\n0,1").area == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "x,y\n0,0\n2,2\n2,0\n0,2", "crosses itself"),
        ("a.csv", "x,y\n0,0\n9,5\n9,0\n0,2", "crosses itself"),
        ("a.csv", "x,y\n0,0\n1,1\n2,2", "encloses no area"),
        ("a.csv", "x,y\n0,0\n9,\n9,9\n0,9", "line 3"),
        ("a.geojson", {"type": "LineString", "coordinates": OUTLINE}, "no polygon"),
        ("a.geojson", {"type": "Polygon", "coordinates": OUTLINE}, r"coordinates\[0\]"),
        ("a.geojson", {"type": "Polygon", "coordinates": [[[0, 0], [50, 0], [50, 50]]]}, "corners in metres"),
        (
            "a.geojson",
            {"type": "Polygon", "coordinates": [[[33.8, -118.4], [33.81, -118.4], [33.8, -118.41]]]},
            "order",
        ),
        ("a.geojson", [], "GeoJSON"),
        ("a.plan", plan((False, HOLE)), "no inclusion zone"),
        ("a.plan", {"fileType": "Plan"}, "geoFence is missing"),
        ("a.kml", kml()[:-9], "not valid XML"),
        ("a.kml", kml().replace("48.0", "48,0"), "decimal points"),
        ("a.kml", '<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "entities"),
        ("a.shp", "shapes", "GeoJSON or KML"),
    ],
    ids=lambda part: part if isinstance(part, str) and len(part) < 20 else "",
)
def test_a_faulty_area_is_refused_by_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(tmp_path, name, content)


def test_deep_kml_is_refused(tmp_path):
    with pytest.raises(TooLargeError):
        read(tmp_path, "a.kml", "<a>" * 100_000 + "</a>" * 100_000)
