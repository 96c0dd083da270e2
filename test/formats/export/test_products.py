import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from fields import columns, hill, lanes, rover_mission, survey_entries
from shapely.geometry import shape

import ipp_planner as ipp
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.recording.journal import Journal
from ipp_planner.mission.results.output_grid import OutputGrid
from ipp_planner.mission.results.zones import divide_into_zones
from ipp_planner.world.geo import GeoFrame

ORIGIN = np.array([524_000.0, 3_906_000.0])
CORNERS = np.array([(0, 0), (40, 0), (40, 30), (0, 40)])
TRACK = lanes(40, 10, 1.0)
CONE = np.hypot(*(TRACK - 20).T)
NAME = '=1+1 "水"\n0\nEOF'


@pytest.fixture(autouse=True)
def small_maps(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 2500)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 200)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 200)


def read_layer(path):
    meta, _, shapes, cells = pyogrio.raw.read(path)
    return meta["crs"], shapely.from_wkb(shapes), dict(zip(meta["fields"], cells, strict=True))


def in_utm(shapes, crs):
    project = pyproj.Transformer.from_crs(crs, 32617, always_xy=True).transform
    return shapely.transform(shapes, lambda points: np.column_stack(project(*points.T)) - ORIGIN)


def test_the_contours_of_a_cone_are_circles_at_the_same_place_in_every_format(tmp_path):
    asked = {"crs": "EPSG:32617", "contours": 5, "zones": 2, "cell": 2, "name": NAME}
    page = ipp.estimate(TRACK + ORIGIN, CONE, area=CORNERS + ORIGIN, **asked).save(tmp_path).read_text(encoding="utf-8")
    for suffix in ("geojson", "shp", "dxf"):
        crs, lines, fields = read_layer(tmp_path / f"contours.{suffix}")
        levels = fields.get("level", [line.coords[0][-1] for line in lines])
        lines = in_utm(lines, crs or (tmp_path / "contours.prj").read_text())
        assert set(levels) == {5, 10, 15, 20, 25}
        for level, line in zip(levels, lines, strict=True):
            assert np.hypot(*(shapely.get_coordinates(line) - 20).T) == pytest.approx(level, abs=0.4)
            assert shapely.Polygon(CORNERS).buffer(0.001).contains(line)
            assert line.is_closed or shapely.Polygon(CORNERS).boundary.buffer(0.001).contains(line.boundary)
    assert set(read_layer(tmp_path / "zones.geojson")[2]["field"]) == {NAME}
    assert ">10</text>" in page.split('class="label"', 1)[1]
    with rasterio.open(tmp_path / "field.tif") as raster:
        assert raster.res == (2, 2)
    assert set(columns(tmp_path / "field.csv", "x").ravel() % 2) == {1}
    if ogrinfo := shutil.which("ogrinfo"):
        for name in ("contours.geojson", "contours.shp", "contours.dxf", "zones.geojson"):
            said = subprocess.run([ogrinfo, "-so", "-al", tmp_path / name], capture_output=True, text=True, check=True)
            assert ("Extent: (-80.73" if name.endswith("json") else "Extent: (5240") in said.stdout


def test_the_files_of_a_turned_map_lie_at_one_place_on_earth_and_keep_off_its_walls(tmp_path):
    geo = GeoFrame.at_datum(35.2973, -80.736, 0.7)
    mission = replace(rover_mission(geo=geo), contours=1.0, zones=3)
    with Journal.create(tmp_path, mission, "live", ["rover"]) as journal:
        journal.append(survey_entries())
    write_run(tmp_path)
    (crs, lines, fields), (other, same, _) = (read_layer(tmp_path / f"contours.{end}") for end in ("geojson", "shp"))
    assert shapely.hausdorff_distance(in_utm(lines, crs), in_utm(same, other)).max() < 0.001
    for level, line in zip(fields["level"], lines, strict=True):
        points = geo.to_metres(*shapely.get_coordinates(line).T[::-1])
        assert np.median(abs(hill(points) - level)) < 0.2
        assert (survey_entries()[0].grid.at(points + 0.05) == 0).mean() > 0.7
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert sum(zone["area"] for zone in summary["zones"]) == pytest.approx(summary["area"], rel=0.05)


def test_zones_follow_the_steps_of_a_field(tmp_path):
    values = 10 * np.tanh(TRACK[:, 0] - 12) + 5 * np.tanh(TRACK[:, 0] - 28)
    ipp.estimate(TRACK, values, area=CORNERS, zones=3).save(tmp_path)
    features = json.loads((tmp_path / "zones.geojson").read_text())["features"]
    spans = [shape(feature["geometry"]).bounds[::2] for feature in features]
    assert np.array(spans) == pytest.approx(np.array([(0, 12), (12, 28), (28, 40)]), abs=1.3)
    assert [feature["properties"]["mean"] for feature in features] == pytest.approx([-15, 5, 15], abs=1.2)


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 2), (2, 3), (3, 5), (4, 8), (5, 20)])
def test_zones_are_contiguous_and_tile_the_area_with_no_slivers(seed, count):
    ground = shapely.Point(30, 30).buffer(29).difference(shapely.box(20, 25, 33, 31))
    box = OutputGrid((0.0, 0.0), 0.6, np.ones((100, 100), bool))
    raster = OutputGrid(box.origin, box.cell, shapely.contains_xy(ground, *box.points.T).reshape(100, 100))
    random = np.random.RandomState(seed)
    values = np.cos(raster.points @ random.normal(0, 0.25, (2, 30)) + random.uniform(0, 7, 30)).sum(axis=1)
    zones = divide_into_zones(raster, values * (seed != 1), ground, count)
    assert [len(zone.geoms) for zone in zones] == [1] * count
    assert shapely.is_valid(zones).all()
    assert shapely.area(zones).sum() == pytest.approx(shapely.union_all(zones).area) == pytest.approx(ground.area)
    assert shapely.area(zones).min() > 0.1 * ground.area / count
    assert min(zone.buffer(-0.8).buffer(0.8).area / zone.area for zone in zones) > 0.9


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"contours": 0.002}, "would give 11,"),
        ({"contours": 0}, "contours is 0"),
        ({"cell": 0.001}, "over 4,000,000 cells"),
        ({"cell": 100}, "too large"),
        ({"zones": 2.5}, "zones is 2.5"),
        ({"threshold": float("nan")}, "finite"),
    ],
)
def test_nonsense_is_refused(asked, words):
    with pytest.raises(ipp.InputError, match=words):
        ipp.estimate(TRACK, CONE, **asked)


def test_a_live_run_with_too_fine_a_step_still_gets_its_map(tmp_path):
    with Journal.create(tmp_path, replace(rover_mission(), contours=1e-5, cell=1e-4), "live", ["rover"]) as journal:
        journal.append(survey_entries())
    page = write_run(tmp_path).read_text(encoding="utf-8")
    assert "There are no contours" in page
    assert "do not fit the area" in page


def test_a_users_own_file_of_the_same_name_is_left_alone(tmp_path, caplog):
    for name in ("zones.geojson", "contours.shp"):
        (tmp_path / name).write_text("mine")
    ipp.estimate(TRACK, CONE, zones=2, contours=100).save(tmp_path, overwrite=True)
    assert [(tmp_path / name).read_text() for name in ("zones.geojson", "contours.shp")] == ["mine"] * 2
    assert not (tmp_path / "contours.dbf").exists()
    assert json.loads((tmp_path / "contours.geojson").read_text())["features"] == []
    assert "zones.geojson is not this run's" in caplog.text
