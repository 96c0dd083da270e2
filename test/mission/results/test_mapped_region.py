"""The area that a run maps is the area that the user drew, or the difference is stated."""

import json

import numpy as np
import pytest
import shapely
from boundary_files import ORIGIN, UTM, box, geojson, in_degrees, save_in_every_format
from missions import filled, open_ground, small_mission
from shapely import affinity

import ipp_planner as ipp
from ipp_planner.cli.main import main
from ipp_planner.mission.environment.geofence import allowed_mask

QUICK = {"method": "greedy", "plan_time": 0.2, "reading_spacing": 20}


def place(point):
    lon, lat = UTM(point.x, point.y, inverse=True)
    return {"lat": lat, "lon": lon}


def survey(area, start, budget=300, **keys):
    return QUICK | {"area": area, "robots": {"rover": {"start": start, "budget": budget, "radius": 1}}} | keys


def corners(shape):
    return [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(shapely.get_parts(shape))]


def random_area(seed):
    """A notched field with a pond, from square to 150 times as long as it is wide, and a start in it."""
    random = np.random.default_rng(seed)
    unit = shapely.Polygon([(0, 0), (1, 0), (1, 1), (0.7, 1), (0.6, 0.7), (0.5, 1), (0, 1)])
    unit = unit.difference(shapely.box(0.2, 0.35, random.uniform(0.25, 0.4), 0.65))  # the robot fits all round it
    width = random.uniform(12, 40)
    length, angle, shift = width * 150 ** (seed % 4 / 3), random.uniform(0, 360), random.uniform(-9e4, 9e4, 2)
    moved = affinity.rotate(
        affinity.scale(shapely.GeometryCollection([unit, shapely.Point(0.85, 0.5)]), length, width, origin=(0, 0)),
        angle,
    )
    return *affinity.translate(moved, *(shift + ORIGIN)).geoms, length


@pytest.mark.parametrize(
    ("seed", "every"),
    [*((seed, False) for seed in range(4)), *(pytest.param(s, True, marks=pytest.mark.long) for s in (4, 7))],
)
def test_a_turned_shifted_and_stretched_area_is_surveyed_whole_from_every_format(tmp_path, seed, every):
    """All formats give one polygon, so the quick cases plan on only one of them."""
    shape, start, length = random_area(seed)
    for number, (name, files) in enumerate(save_in_every_format(tmp_path, shape).items()):
        mission = ipp.load_mission(survey([str(file) for file in files], place(start), 2.5 * length))
        assert mission.area.shape.hausdorff_distance(shape) < 1e-3, name
        if every or number == 4 * seed + 1:
            result = ipp.plan(mission)
            assert result.summary["area"] == pytest.approx(shape.area, rel=0.03), name
            assert shape.buffer(-0.99).contains(shapely.LineString(result.routes["rover"])), name


@pytest.mark.parametrize("line", [[(0, 0), (3000, 0)], [(0, 0), (2487, 1678)], [(0, 0), (700, 500), (900, -300)]])
def test_an_estimate_covers_a_canal_and_none_of_its_bank(tmp_path, line):
    canal = shapely.LineString(line).buffer(3.65, cap_style="flat", join_style="mitre")
    readings = shapely.get_coordinates(
        shapely.LineString(line).interpolate(np.linspace(0.01, 0.99, 6), normalized=True)
    )
    result = ipp.estimate(readings, np.arange(6), area=corners(canal)[0])
    points = result._map.raster.points
    assert result.summary["area"] == pytest.approx(canal.area, rel=0.01)
    assert shapely.intersects_xy(canal, *points.T).all()


def test_a_narrow_track_between_large_fields_is_found():
    track = shapely.LineString([(100, 100), (900, 700)]).buffer(2)
    shape = shapely.union_all([shapely.box(0, 0, 300, 300), shapely.box(700, 500, 1000, 800), track])
    summary = ipp.plan(survey(corners(shape), [50, 50], 500)).summary
    assert (summary["area"], summary["unreachable_area"]) == (pytest.approx(shape.area, rel=0.01), 0)


def test_the_mask_for_nav2_is_never_turned():
    canal = shapely.LineString([(0, 0), (400, 300)]).buffer(2, cap_style="flat")
    mask = allowed_mask(ipp.load_mission(survey(corners(canal), [4, 3])), None)
    assert (mask.origin[2], *mask.at([(200, 150), (200, 155)])) == (0, 0, 100)


def test_a_parcel_out_of_reach_is_stated_everywhere_unless_a_teammate_is_on_it(tmp_path, capsys):
    (tmp_path / "two.geojson").write_text(geojson(box(0, 0, 50, 30), box(50.5, 0, 90.5, 30)))
    mission = survey(str(tmp_path / "two.geojson"), place(box(0, 0, 9, 9).centroid))
    (tmp_path / "m.yaml").write_text(json.dumps(mission))
    assert main(["plan", str(tmp_path / "m.yaml"), "-o", str(tmp_path / "run")]) == 0
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (summary["area"], summary["unreachable_area"]) == pytest.approx((1500, 1200), rel=0.005)
    report, said = (tmp_path / "run/report.html").read_text(), "1,200 m² of 2,700 m² cannot be reached"
    assert said in capsys.readouterr().err
    assert said in report
    assert "</svg>out of reach" in report
    mission["robots"]["other"] = {"start": place(box(60, 0, 69, 9).centroid), "budget": 100}
    summary = ipp.plan(mission).summary
    assert (summary["area"], summary["unreachable_area"]) == (pytest.approx(2700, rel=0.005), 0)


def test_a_closed_room_of_a_map_is_out_of_reach_and_its_corners_are_not():
    assert ipp.plan(small_mission(method="greedy")).summary["unreachable_area"] == 0
    shut = small_mission(method="greedy", map=filled(open_ground(), 11.9, 0, 12, 10))
    assert ipp.plan(shut).summary["unreachable_area"] == pytest.approx(40)


def test_swapped_latitude_and_longitude_are_named(tmp_path, caplog):
    field = box(0, 0, 100, 60)
    (tmp_path / "right.geojson").write_text(geojson(field))
    swapped = shapely.transform(in_degrees(field), lambda rows: rows[:, ::-1])
    (tmp_path / "swapped.geojson").write_text(shapely.to_geojson(swapped))
    start = place(field.centroid)
    wrong = {"lat": start["lon"], "lon": start["lat"]}
    for name, point, keys in (("swapped", start, {}), ("right", wrong, {}), ("right", start, {"must_visit": [wrong]})):
        with pytest.raises(ipp.InfeasibleError, match="Latitude and longitude are swapped"):
            ipp.plan(survey(str(tmp_path / f"{name}.geojson"), point, **keys))
    ipp.load_mission(survey(str(tmp_path / "right.geojson"), start, keep_out=str(tmp_path / "swapped.geojson")))
    assert "Latitude and longitude are swapped" in caplog.text


@pytest.mark.parametrize(
    ("side", "budget", "spacing", "message"),
    [
        (1e6, 5e6, 50, "1,000 km across"),
        (4e5, 1000, 1, "too large for robots.rover"),
        (40, 100, 1e-4, "1,000,000 readings"),
    ],
)
@pytest.mark.parametrize("run", [ipp.plan, ipp.simulate])
def test_a_mission_past_a_limit_is_refused(run, side, budget, spacing, message):
    with pytest.raises(ipp.TooLargeError, match=message):
        run(survey(corners(shapely.box(0, 0, side, side)), [side / 2] * 2, budget, reading_spacing=spacing))
