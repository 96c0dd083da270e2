import copy
import dataclasses
import re
from pathlib import Path

import numpy as np
import pyproj
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.errors import InputError, IppError
from ipp_planner.formats.mission import schema
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.mission.config import Mission, Robot, Sensor, SimulationConfig
from ipp_planner.world.occupancy_grid import OccupancyGrid

SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10]]
LEAST = {"area": SQUARE, "robots": {"rover": {"budget": 100}}}
FULL = {
    "format": 1,
    "map": "map.yaml",
    "area": SQUARE,
    "keep_out": [[1, 1], [2, 1], [2, 2]],
    "objective": "above",
    "threshold": "1e-3",
    "field": {"kernel": "matern32", "length_scale": 4, "name": "Moisture", "unit": "%"},
    "prior_readings": "soil.csv",
    "sensors": {"probe": {"noise_std": 0.1}, "drill": {"noise_std": 0.01, "uses": 3, "cost": 5}},
    "robots": {"b": {"start": [1, 2], "goal": [3, 4], "budget": 150}, "a": {"budget": 80, "goal": "anywhere"}},
    "must_visit": [[8, 3.5]],
    "simulation": {"truth": "soil.csv", "value": "moisture", "seed": 7},
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mission")
    Image.new("L", (20, 20), 255).save(folder / "map.png")
    keys = "image: map.png, resolution: 0.5, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.196"
    (folder / "map.yaml").write_text(f"{{{keys}}}")
    (folder / "soil.csv").write_text("x,y,ph,moisture,sensor\n0,0,7,1,\n8,0,7,2,drill\n0,8,7,3,old")
    (folder / "gps.csv").write_text("lat,lon,v\n48.0001,11.0,1")

    def loaded(document, overrides=None, **options):
        (folder / "survey.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
        return load_mission(folder / "survey.yaml", overrides, **options)

    return loaded


def test_a_place_and_a_budget_suffice(load):
    mission = load(LEAST)
    assert mission.robots == (Robot("rover", 100.0, None, "home", 0.25, (Sensor(),)),)
    assert (mission.name, mission.objective, mission.geo, mission.area.shape.area) == ("survey", "variance", None, 100)


def test_every_part_of_a_full_mission_arrives(load):
    mission = load(FULL)
    sensors = (Sensor("drill", 0.01, 3, 5.0), Sensor("probe", 0.1))
    assert mission.robots == (
        Robot("a", 80, None, "anywhere", sensors=sensors),
        Robot("b", 150, (1, 2), (3, 4), sensors=sensors),
    )
    assert (mission.field, mission.field_name, mission.field_unit) == (FieldPrior("matern32", 4.0), "Moisture", "%")
    assert (mission.threshold, mission.must_visit, mission.keep_out.shape.area) == (0.001, ((8, 3.5),), 0.5)
    assert [(r.value, r.sensor) for r in mission.prior_readings] == [(1, "probe"), (2, "drill"), (3, "probe")]
    assert (mission.simulation.truth(np.array([[4, 0]])).tolist(), mission.simulation.seed) == ([1.5], 7)


def test_every_setting_has_a_key_and_every_key_is_in_the_manual():
    derived = {"fingerprint", "geo", "field_name", "field_unit", "name", "has_budget", "covariates", "boundary_value"}
    derived |= {"identity", "drawn_keep_out"}
    tables = {Mission: "TOP", Robot: "ROBOT", Sensor: "SENSOR", SimulationConfig: "SIMULATION", FieldPrior: "FIELD"}
    documented = set(re.findall(r"`(\w+)`", (Path(__file__).parents[3] / "docs/missions.md").read_text()))
    for kind, table in tables.items():
        keys = set(getattr(schema, table))
        assert {field.name for field in dataclasses.fields(kind)} - derived <= keys <= documented


def test_the_order_of_keys_does_not_matter(load):
    def backwards(node):
        return {key: backwards(node[key]) for key in reversed(node)} if isinstance(node, dict) else node

    first, second = load(FULL), load(backwards(FULL))
    assert (first.robots, first.fingerprint, first.prior_readings) == (
        second.robots,
        second.fingerprint,
        second.prior_readings,
    )


def test_a_robots_own_sensors_add_to_the_shared_ones_and_replace_the_streaming_one(load):
    own = {"drill": {"uses": 1}, "sonar": None}
    a, b = load(FULL | {"robots": {"a": {"budget": 9, "sensors": own}, "b": {"budget": 9}}}).robots
    assert a.sensors == (Sensor("drill", 0.01, 1, 5.0), Sensor("sonar"))
    assert [sensor.name for sensor in b.sensors] == ["drill", "probe"]


def test_an_override_reaches_only_its_own_robot_of_two_that_share_an_anchor(load):
    shared = {"budget": 50}
    mission = load(LEAST | {"robots": {"a": shared, "b": shared}}, {"robots.a.budget": 70, "field.std": 2})
    assert ([robot.budget for robot in mission.robots], mission.field.std) == ([70, 50], 2)


def test_the_keys_offered_as_parameters_are_dotted_and_described(load):
    keys = schema.scalar_keys(load(FULL))
    assert {"replan_time", "field.kernel", "robots.a.budget", "sensors.drill.uses", "simulation.seed"} <= set(keys)
    assert all(keys.values())


@pytest.mark.parametrize(
    ("change", "same"),
    [
        ({"robots.a.budget": 5, "replan_time": 1, "seed": 3, "name": "Other", "simulation.seed": 1}, True),
        ({"area": SQUARE[::-1], "map": "./map.yaml"}, True),
        ({"objective": "maximum"}, False),
        ({"threshold": 2}, False),
        ({"field.length_scale": 5}, False),
        ({"sensors.probe.noise_std": 1}, False),
        ({"area": SQUARE[:3]}, False),
        ({"keep_out": None, "must_visit": [[2, 2]]}, True),
        ({"map": None}, False),
    ],
    ids=str,
)
def test_the_fingerprint_covers_the_survey_and_not_its_tuning(load, change, same):
    assert (load(FULL, change).fingerprint == load(FULL).fingerprint) == same


def test_a_coordinator_with_no_map_file_and_other_robots_shares_the_teams_fingerprint(load):
    elsewhere = {"map": "absent.yaml", "simulation.truth": "absent.csv", "robots": {"c": {"budget": 1}}}
    assert load(FULL, elsewhere, with_map=False).fingerprint.split("-")[0] == load(FULL).fingerprint.split("-")[0]


def test_with_no_place_the_area_is_where_the_truth_is(load):
    assert load({"robots": LEAST["robots"], "simulation": FULL["simulation"]}).area.shape.area == 32


def test_polygons_in_a_list_are_holes_or_more_ground(load):
    area = load(LEAST | {"area": [SQUARE, [[1, 1], [3, 1], [3, 3]], [[20, 0], [24, 0], [24, 4]]]}).area
    assert area.shape.area == 100 - 2 + 8


def test_a_mask_as_keep_out_stays_a_grid(load):
    assert isinstance(load(LEAST | {"keep_out": "map.yaml"}).keep_out, OccupancyGrid)


def test_geographic_points_share_one_utm_zone_across_its_border(load):
    area = [{"lat": 48, "lon": 11.99}, {"lat": 48, "lon": 12.01}, {"lat": 48.01, "lon": 12}]
    mission = load(LEAST | {"area": area}, {"robots.rover.start": {"lon": 12.001, "lat": 48.001}})
    assert mission.robots[0].start == pytest.approx(pyproj.Proj("EPSG:32632")(12.001, 48.001), abs=1e-6)
    assert mission.area.contains(mission.robots[0].start)


def test_a_datum_or_a_crs_joins_a_map_to_geographic_input(load):
    document = LEAST | {"map": "map.yaml", "prior_readings": "gps.csv"}
    with pytest.raises(InputError, match=r"gps\.csv is geographic.*datum"):
        load(document)
    (reading,) = load(document | {"datum": {"lat": 48, "lon": 11, "yaw": np.pi / 2}}).prior_readings
    assert (reading.x, reading.y) == pytest.approx((11.119, 0), abs=1e-3)
    assert load(document | {"crs": 25832, "area": None}).geo.crs == "EPSG:25832"


def test_a_keep_out_in_another_frame_is_warned_of(load, caplog):
    load(LEAST | {"keep_out": [{"lat": 48, "lon": 11}, {"lat": 48, "lon": 11.01}, {"lat": 48.01, "lon": 11}]})
    assert "keep_out lies wholly outside" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objectve": "entropy"}, "objectve is not a known key. Did you mean objective"),
        ({"budget": 5}, "budget is not a known key. It belongs under a robot"),
        ({"robots.rover.Radius": 1}, "robots.rover.Radius .* Did you mean radius"),
        ({"format": 2, "novelty": 1}, "format is 2.*Update"),
        ({"robots": None}, "robots is missing"),
        ({"robots": {"budget": 5}}, "robots .* each robot by name"),
        ({"robots.rover.budget": None}, "robots.rover.budget is missing"),
        ({"robots.rover.budget": -1}, "robots.rover.budget is -1. Give a number above zero"),
        ({"robots.rover.budget": True}, "robots.rover.budget is True"),
        ({"robots.rover.budget": "1,5"}, "robots.rover.budget .* decimal point"),
        ({"robots.rover.start": [1, 5, 2, 5]}, "robots.rover.start .* a point"),
        ({"robots.rover.start": {"lat": -118, "lon": 33}}, "robots.rover.start.lat .* -90 to 90"),
        ({"robots.rover.goal": "hom"}, "robots.rover.goal .* Did you mean home"),
        ({"robots": {"../x": {"budget": 1}}}, "robots.../x cannot name a ROS namespace"),
        ({"robots.Rover.budget": 1}, "robots .* differ only in case"),
        ({"robots.b": {"budget": 1, "namespace": "/rover"}}, "robots share a namespace"),
        ({"sensors": {"=1+1": {}}}, r"sensors.=1\+1 is not a usable name"),
        ({"sensors": {"noise_std": 0.1}}, "sensors .* each sensor by name"),
        ({"sensors": {"a": {}, "b": {}}}, "sensors has a and b with no uses or cost"),
        ({"sensors.a.uses": 1.5}, "sensors.a.uses .* whole number"),
        ({"sensors.a": {}, "robots.b": {"budget": 1, "sensors": {"a": {"noise_std": 1}}}}, "robots .* different noise"),
        ({"objective": "above"}, "threshold is missing"),
        ({"method": "best"}, "method .* aspo-refine"),
        ({"map": "office.yaml"}, "map names .*office.yaml, which cannot be found"),
        ({"area": [0, 0, 10, 10]}, "area .* corners"),
        ({"must_visit": [8, 3]}, r"must_visit\[0\] is 8"),
        (
            {"crs": 32617, "area": None, "robots.rover.start": [35.3, -80.7]},
            "robots.rover.start .* bare pair is metres",
        ),
        ({"map": "survey.yaml"}, "the file has no `image`"),
        ({"crs": "EPSG:4326"}, "crs .* true metres"),
        ({"prior_readings": {"file": "soil.csv", "sensor": "x"}}, "prior_readings.sensor .* mission's sensors"),
    ],
    ids=str,
)
def test_a_fault_is_named_by_file_key_and_mend(load, change, message):
    with pytest.raises(InputError, match=f"survey.yaml: {message}"):
        load(LEAST, change)


def places_in(node, path=()):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield (*path, key)
        yield from places_in(node[key], (*path, key))


@given(place=st.sampled_from(list(places_in(FULL))))
@pytest.mark.parametrize("odd", [None, [], [[]], {"a": []}, "", ".", True, 1e308], ids=repr)
def test_no_value_anywhere_crashes_the_loader(load, odd, place):
    document = holder = copy.deepcopy(FULL)
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] = odd
    try:
        assert load(document).robots
    except IppError as error:
        assert str(error).endswith((".", "pip install rosbags"))
