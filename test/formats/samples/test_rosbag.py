import math

import numpy as np
import pyproj
import pytest

pytest.importorskip("rosbags")

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ipp_planner.errors import InputError
from ipp_planner.formats.samples.samples import read_samples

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
