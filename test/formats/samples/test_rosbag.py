import math

import numpy as np
import pyproj
import pytest

pytest.importorskip("rosbags")

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.rosbag import read_bag
from ipp_planner.formats.samples.samples import read_samples

UTM = pyproj.Proj("EPSG:32632")
STORE = get_typestore(Stores.ROS2_JAZZY)
STORE.register(get_types_from_msg("std_msgs/Header header\nfloat64 value\nstring sensor", "ipp_planner/msg/Reading"))


def blank(kind):
    def default(node, detail):
        if node.name == "BASE":
            return "" if detail[0] == "string" else 0
        return blank(detail) if node.name == "NAME" else np.zeros(detail[1]) if node.name == "ARRAY" else []

    return STORE.types[kind](*(default(*field) for _, field in STORE.fielddefs[kind][1]))


def message(kind, stamp=None, **fields):
    made = blank(kind)
    if stamp is not None:
        made.header.stamp.sec, made.header.stamp.nanosec = int(stamp), round(stamp % 1 * 1e9)
    for path, value in fields.items():
        *parents, name = path.split("__")
        holder = made
        for parent in parents:
            holder = getattr(holder, parent)
        setattr(holder, name, value)
    return made


def odometry(topic="/odom", times=range(10, 15)):
    """A metre a second along x."""
    fields = {"header__frame_id": "odom"}
    return [(topic, t, message("nav_msgs/msg/Odometry", t, pose__pose__position__x=t - 10, **fields)) for t in times]


def temperature(stamp, value, topic="/air"):
    return topic, stamp + 0.4, message("sensor_msgs/msg/Temperature", stamp, temperature=value)


def transform(topic, time, parent, child, x, y=0.0, yaw=0.0):
    fields = {
        "translation__x": x,
        "translation__y": y,
        "rotation__z": math.sin(yaw / 2),
        "rotation__w": math.cos(yaw / 2),
    }
    fields = {f"transform__{name}": value for name, value in fields.items()}
    link = message("geometry_msgs/msg/TransformStamped", time, header__frame_id=parent, child_frame_id=child, **fields)
    return topic, time, message("tf2_msgs/msg/TFMessage", transforms=[link])


def fix(time, x, y, topic="/gps/fix"):
    lon, lat = UTM(537_000 + x, 5_316_000 + y, inverse=True)
    fields = {"header__frame_id": "gps", "position_covariance": np.eye(3).ravel() * 0.25}
    return topic, time, message("sensor_msgs/msg/NavSatFix", time, latitude=lat, longitude=lon, **fields)


def saved_bag(folder, records, storage=StoragePlugin.SQLITE3):
    with Writer(folder / "bag", version=9, storage_plugin=storage) as writer:
        kinds = {topic: item.__msgtype__ for topic, _, item in records}
        links = {topic: writer.add_connection(topic, kind, typestore=STORE) for topic, kind in kinds.items()}
        for topic, time, item in sorted(records, key=lambda record: record[1]):
            writer.write(links[topic], round(time * 1e9), STORE.serialize_cdr(item, item.__msgtype__))
    return folder / "bag"


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_readings_are_placed_at_their_stamps(tmp_path, storage):
    bag = saved_bag(tmp_path, [*odometry(), temperature(10.5, 20), temperature(13.25, 21)], storage)
    inner = next(path for path in bag.iterdir() if path.suffix != ".yaml")
    for path, value in ((bag, "/air"), (bag / "metadata.yaml", "air.temperature"), (inner, "temperature")):
        samples = read_samples(path, value)
        assert (samples.positions.tolist(), samples.values.tolist()) == ([[0.5, 0], [3.25, 0]], [20, 21])


def test_readings_with_no_number_or_no_position_are_counted(tmp_path):
    readings = [temperature(5, 1), temperature(11, 2), temperature(11.5, math.nan), temperature(20, 4)]
    samples = read_samples(saved_bag(tmp_path, [*odometry(times=[10, 11, 12, 30]), *readings]), "air")
    assert (samples.values.tolist(), samples.skipped) == ([2], 3)


def test_a_message_with_no_stamp_is_placed_when_it_was_recorded(tmp_path):
    bag = saved_bag(tmp_path, [*odometry(), ("/ph", 12.5, message("std_msgs/msg/Float32", data=7))])
    assert read_samples(bag, "ph").positions.tolist() == [[2.5, 0]]


def test_odometry_is_carried_into_the_map_frame(tmp_path):
    def correction(time, x):
        turn = {"transform__rotation__z": 0.5**0.5, "transform__rotation__w": 0.5**0.5}
        frames = {"header__frame_id": "map", "child_frame_id": "odom"}
        link = message("geometry_msgs/msg/TransformStamped", time, transform__translation__x=x, **turn, **frames)
        return "/tf", time, message("tf2_msgs/msg/TFMessage", transforms=[link])

    readings = [("/ipp/reading", t, message("ipp_planner/msg/Reading", t, value=1)) for t in (11, 14)]
    samples = read_samples(saved_bag(tmp_path, [*odometry(), correction(10, 100), correction(13, 105), *readings]))
    assert samples.positions == pytest.approx(np.array([[100, 1], [105, 4]]))


def test_gps_fixes_make_it_geographic_and_those_with_no_fix_are_left_out(tmp_path):
    fixes = [
        ("/fix", t, message("sensor_msgs/msg/NavSatFix", t, latitude=lat, longitude=11.0, status__status=status))
        for t, lat, status in ((10, 48.0, 0), (11, 12.0, -1), (12, 48.0002, 2))
    ]
    bag = saved_bag(tmp_path, [*odometry(), *fixes, temperature(11, 20)])
    assert read_samples(bag, "air").positions[0] == pytest.approx(pyproj.Proj("EPSG:32632")(11, 48.0001), abs=1e-4)
    assert read_samples(bag, "air", "/odom").positions.tolist() == [[1, 0]]


def test_each_robots_readings_go_with_its_own_positions(tmp_path):
    tracks = [*odometry("/a/odom", [40, 41]), *odometry("/b/odom")]
    bag = saved_bag(tmp_path, [*tracks, temperature(12, 1, "/b/air"), temperature(12, 1)])
    assert read_samples(bag, "/b/air").positions.tolist() == [[2, 0]]
    with pytest.raises(InputError, match=r"/a/odom.*--x TOPIC"):
        read_samples(bag, "/air")


def test_a_wrong_name_or_a_damaged_bag_is_refused_by_cause(tmp_path):
    bag = saved_bag(tmp_path, [temperature(12, 1)])
    with pytest.raises(InputError, match=r"Did you mean /air\.temperature"):
        read_samples(bag, "/air.temprature")
    with pytest.raises(InputError, match="has no positions"):
        read_samples(bag, "/air")
    next(bag.glob("*.db3")).write_bytes(b"damaged")
    with pytest.raises(InputError, match="not a readable rosbag2 bag"):
        read_samples(bag, "/air")


def test_tf_comes_before_odometry_places_the_sensor_and_does_not_outlast_its_timeout(tmp_path):
    """The filter's pose runs along y, while the wheels claim x. `map` to `odom` ends at 12 s."""
    motion = [transform("/tf", t, "odom", "base_link", 0, t - 10, math.pi / 2) for t in range(10, 16)]
    corrections = [transform("/tf", t, "map", "odom", 100) for t in (10, 11, 12)]
    boom = transform("/tf_static", 1, "base_link", "boom", 0.5)
    air = [("/air", t, message("sensor_msgs/msg/Temperature", t, header__frame_id="boom")) for t in (11.5, 15)]
    bag = saved_bag(tmp_path, [*odometry(), *odometry("/odometry/filtered"), *motion, *corrections, boom, *air])
    samples = read_samples(bag, "/air")
    assert samples.positions == pytest.approx(np.array([[100, 2]])) and samples.skipped == 1
    assert read_bag(bag, "/air", None, Frame(), delay=1).places == pytest.approx(np.array([[100, 1]]))


def test_fixes_place_a_turned_map_frame_on_earth_despite_noise_wild_fixes_and_the_antennas_offset(tmp_path):
    """The map's x axis points north, and the antenna is a metre behind the robot."""
    times, noise = 10 + np.arange(150) / 5, np.random.default_rng(0).normal(0, 0.5, (150, 2))
    noise[[0, 70]] += 60
    records = [transform("/tf_static", 1, "base_link", "gps", -1.0)]
    for time, (east, north) in zip(times.tolist(), noise.tolist(), strict=True):
        records += [transform("/tf", time, "map", "base_link", time - 10), fix(time, east, time - 11 + north)]
    bag = saved_bag(tmp_path, [*records, *(temperature(t, 20) for t in (10.1, 24, 39))])
    expected = np.array([(537_000, 5_316_000 + north) for north in (0.1, 14, 29)])
    assert read_samples(bag, "air").positions == pytest.approx(expected, abs=0.3)
    assert read_samples(bag, "air", frame=Frame(local=True)).positions[1] == pytest.approx((14, 0))


def test_with_fixes_alone_a_wild_one_moves_no_reading(tmp_path):
    fixes = [fix(t, t - 10, 60 * (t in (10, 20))) for t in range(10, 30)]
    samples = read_samples(saved_bag(tmp_path, [*fixes, temperature(10.5, 1), temperature(20.25, 2)]), "air")
    assert samples.positions == pytest.approx(np.array([[537_010.25, 5_316_000]]), abs=1e-3) and samples.skipped == 1


def test_standard_messages_are_read_as_their_definitions_say(tmp_path):
    sonar = [
        ("/sonar", 11, message("sensor_msgs/msg/Range", 11, radiation_type=1, min_range=0.5, max_range=50, range=depth))
        for depth in (0.0, 3.0, 51.0, math.inf)
    ]
    magnet = "/mag", 11, message("sensor_msgs/msg/MagneticField", 11, magnetic_field__x=3, magnetic_field__z=-4)
    probes = "/probes", 11, message("std_msgs/msg/Float32MultiArray", data=np.array([5, 6], np.float32))
    scan = "/scan", 11, message("sensor_msgs/msg/LaserScan", 11, ranges=np.ones(1, "f4"), intensities=np.ones(1, "f4"))
    bag = saved_bag(tmp_path, [*odometry(), *sonar, magnet, probes, scan])
    depths = read_samples(bag, "/sonar")
    assert (depths.name, depths.values.tolist(), depths.skipped) == ("/sonar.range", [3], 3)
    assert [read_samples(bag, name).values[0] for name in ("/mag", "mag.magnetic_field.z", "probes.data[1]")] == [
        5,
        -4,
        6,
    ]
    with pytest.raises(InputError, match="several numbers"):
        read_samples(bag, "/scan")


def test_poses_that_do_not_fit_the_fixes_are_left_out_and_a_lone_sensor_needs_no_name(tmp_path, caplog):
    stuck = [transform("/tf", t, "map", "base_link", 0) for t in range(10, 50)]
    bag = saved_bag(tmp_path, [*stuck, *(fix(t, 2 * (t - 10), 0) for t in range(10, 50)), temperature(30, 1)])
    assert read_samples(bag).positions == pytest.approx(np.array([[537_040, 5_316_000]]), abs=1e-3)
    assert "do not fit the fixes" in caplog.text


def test_a_split_recording_with_no_metadata_is_read_as_one(tmp_path, caplog):
    (tmp_path / "survey").mkdir()
    parts = {"survey_2": odometry(times=[10, 11]), "survey_10": [*odometry(times=[12, 13]), temperature(11.5, 20.0)]}
    for name, records in parts.items():
        (tmp_path / name).mkdir()
        saved_bag(tmp_path / name, records, StoragePlugin.MCAP)
        next((tmp_path / name).glob("bag/*.mcap")).rename(tmp_path / "survey" / f"{name}.mcap")
    assert read_samples(tmp_path / "survey").positions.tolist() == [[1.5, 0]]
    assert "survey_2.mcap, survey_10.mcap" in caplog.text
    (tmp_path / "survey" / "other_0.mcap").touch()
    with pytest.raises(InputError, match="several recordings: other, survey"):
        read_samples(tmp_path / "survey")
