import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ipp_planner.nodes.mavlink.sensors import SensorStream


def sent(message, component=1):
    return mavlink.MAVLink(None).decode(bytearray(message.pack(mavlink.MAVLink(None, 1, component))))


def distance(centimetres, orientation=25, number=0, component=1):
    return sent(mavlink.MAVLink_distance_sensor_message(0, 20, 700, centimetres, 0, number, orientation, 0), component)


def depth(metres, healthy=1):
    return sent(mavlink.MAVLink_water_depth_message(0, 0, healthy, 0, 0, 0, 0, 0, 0, metres, 0))


def named(name, value):
    return sent(mavlink.MAVLink_named_value_float_message(0, name.encode(), value))


def readings(stream, messages):
    """The messages come ten a second."""
    return [value for n, message in enumerate(messages) if (value := stream.take(n / 10, message)) is not None]


@pytest.mark.parametrize(("unit", "expected"), [("", 3.05), ("m", 3.05), ("cm", 305), ("ft", 10.0066)])
def test_a_rangefinder_counts_only_downwards_and_within_its_limits_and_in_the_field_s_unit(unit, expected):
    stream = SensorStream("sonar", "DISTANCE_SENSOR.current_distance", unit)
    messages = [distance(150, orientation=0), distance(10), distance(700), distance(305)]
    assert readings(stream, messages) == [pytest.approx(expected, rel=1e-4)]


def test_a_held_value_counts_once_and_level_ground_still_gives_readings():
    held = [depth(metres) for metres in (2, 3, 4) for _ in range(10)]
    assert readings(SensorStream("sonar", "WATER_DEPTH.distance"), held) == [2, 3, 4]
    assert readings(SensorStream("sonar", "WATER_DEPTH.distance"), [depth(2)] * 40) == [2, 2, 2]


def test_unhealthy_and_silent_sounders_give_nothing_and_say_so():
    stream = SensorStream("sonar", "WATER_DEPTH.distance")
    assert "RNGFND1_TYPE" in stream.lack(0)
    assert not readings(stream, [depth(2, healthy=0)]) and "unhealthy" in stream.lack(0)
    silent = sent(mavlink.MAVLink_rangefinder_message(0, 0))
    assert not readings(SensorStream("sonar", "RANGEFINDER.distance"), [silent])


def test_two_sounders_are_never_mixed():
    messages = [distance(100), distance(200, number=1), distance(100, component=195), distance(101)]
    first, second = (SensorStream("sonar", f"DISTANCE_SENSOR{which}.current_distance") for which in ("", "[1]"))
    assert readings(first, messages) == pytest.approx([1, 1.01]) and "DISTANCE_SENSOR[ID]" in first.note(0.4)
    assert readings(second, messages) == [2]


@pytest.mark.parametrize("source", ["NAMED_VALUE_FLOAT[TURB].value", "NAMED_VALUE_FLOAT.TURB"])
def test_a_named_value_goes_by_its_name_and_each_message_counts(source):
    messages = [named("PH", 7), named("TURB", 3), named("TURB", 3)]
    assert readings(SensorStream("probe", source), messages) == [3, 3]


def test_several_named_values_must_be_chosen_between():
    stream = SensorStream("probe", "NAMED_VALUE_FLOAT.value")
    assert readings(stream, [named("PH", 7), named("TURB", 3)] * 30) == []
    assert "PH, TURB" in stream.lack(6)


@pytest.mark.parametrize(
    ("source", "words"), [("WATERDEPTH.distance", "WATER_DEPTH?"), ("WATER_DEPTH.depth", "distance")]
)
def test_a_mistyped_source_names_the_choices(source, words):
    assert words in SensorStream("sonar", source).lack(0)
