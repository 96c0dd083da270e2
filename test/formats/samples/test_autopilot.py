import autopilot_logs as logs
import numpy as np
import pytest

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.samples.row_filters import Condition
from ipp_planner.formats.samples.samples import read_samples

LOGS = {
    "bin, own position": (logs.dataflash, "DPTH.Depth", 1),
    "bin": (logs.dataflash, "rfnd.dist", 1),
    "text": (logs.dataflash_text, "RFND.Dist", 1),
    "tlog": (logs.tlog, "DISTANCE_SENSOR.current_distance", 100),
    "tlog, MAVLink 1": (lambda: logs.tlog(version_1=True), "current_distance", 100),
    "ulog": (logs.ulog, "distance_sensor.current_distance", 1),
}
every_log = pytest.mark.parametrize(("write", "value", "scale"), LOGS.values(), ids=LOGS)
TAKEN = np.array(logs.SOUND) + 0.5


def read(tmp_path, data, value, **keys):
    (tmp_path / "log").write_bytes(data)
    return read_samples(tmp_path / "log", value, **keys)


def assert_true_to_place(samples, scale):
    assert samples.values / scale == pytest.approx(3 + (samples.positions[:, 0] - logs.ORIGIN[0]) / 100, abs=1e-3)


@every_log
def test_a_field_is_placed_at_its_time_without_what_the_autopilot_rules_out(tmp_path, write, value, scale):
    samples = read(tmp_path, write(), value)
    assert samples.positions - logs.ORIGIN == pytest.approx(np.column_stack([2 * TAKEN, 0 * TAKEN]), abs=0.02)
    assert samples.times == pytest.approx(logs.STARTED + TAKEN, abs=1e-3)
    assert samples.left_out == {"taken with no GPS fix": 2, "outside the sensor's limits": 3}
    assert_true_to_place(samples, scale)


@every_log
def test_a_log_that_was_cut_off_is_read_up_to_there(tmp_path, caplog, write, value, scale):
    data = write()
    samples = read(tmp_path, data[: len(data) * 9 // 10 + 1], value)
    assert "was cut off at" in caplog.text and 26 <= len(samples.values) < len(TAKEN)
    assert_true_to_place(samples, scale)


@pytest.mark.parametrize("name", ["bin", "text", "tlog"])
def test_damage_in_the_middle_is_passed_over_and_its_place_named(tmp_path, caplog, name):
    write, value, scale = LOGS[name]
    data = write()
    middle = len(data) * 4 // 5
    samples = read(tmp_path, data[:middle] + b"\xff" * 37 + data[middle + 60 :], value)
    assert "damaged stretches; the first is at" in caplog.text and "cut off" not in caplog.text
    assert len(TAKEN) - 3 <= len(samples.values) and samples.times[-1] > logs.STARTED + 38
    assert_true_to_place(samples, scale)


@every_log
def test_with_no_value_the_error_lists_what_the_log_holds(tmp_path, write, value, scale):
    with pytest.raises(InputError, match=r"(?is)MESSAGE\.field.*(rfnd|distance_sensor) \(39\): .*dist"):
        read(tmp_path, write(), None)


def test_logs_that_were_joined_keep_their_own_clocks(tmp_path):
    samples = read(tmp_path, logs.dataflash() + logs.dataflash(days=1), "RFND.Dist")
    assert samples.times == pytest.approx(logs.STARTED + np.r_[TAKEN, TAKEN + 86_400], abs=1e-3)
    assert_true_to_place(samples, 1)


def test_each_vehicle_on_a_link_places_its_own_readings(tmp_path):
    samples = read(tmp_path, logs.tlog(vehicles=(1, 2)), "current_distance", where=[Condition("system", "2")])
    assert samples.positions - logs.ORIGIN == pytest.approx(np.column_stack([2 * TAKEN, 10 + 0 * TAKEN]), abs=0.02)
    assert samples.unit == "cm" and samples.columns.headings() == pytest.approx(90)


@pytest.mark.parametrize("write", [logs.dataflash, logs.tlog, logs.ulog])
def test_a_log_serves_as_the_track_of_other_readings(tmp_path, write):
    (tmp_path / "track").write_bytes(write())
    (tmp_path / "sonde.csv").write_text("time,pH\n2026-05-12 09:30:03,7.1\n2026-05-12 09:30:30,7.2\n")
    samples = read_samples(tmp_path / "sonde.csv", track=tmp_path / "track")
    assert samples.positions - logs.ORIGIN == pytest.approx(np.array([(6, 0), (60, 0)]), abs=0.02)


@every_log
def test_a_log_past_the_limit_is_refused_unread(tmp_path, write, value, scale):
    with (tmp_path / "log").open("wb") as file:
        file.write(write())
        file.truncate(1_000_000_001)
    with pytest.raises(TooLargeError, match="1000 MB"):
        read_samples(tmp_path / "log", value)
