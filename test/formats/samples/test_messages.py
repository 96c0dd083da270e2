import math
from types import SimpleNamespace

import pytest

from ipp_planner.formats.samples.messages import BatteryGauge, default_field

NAN = math.nan


@pytest.mark.parametrize(
    ("messages", "share"),
    [
        ([{"percentage": 0.4, "charge": 9, "capacity": 10}], 0.4),
        ([{"percentage": 40}], 0.4),
        ([{"percentage": 40}, {"percentage": 1}], 0.01),
        ([{"percentage": 0.1}, {"percentage": 0}], 0),
        ([{"charge": 0.5, "capacity": 10}], 0.05),
        ([{"percentage": NAN, "charge": 2, "capacity": NAN, "design_capacity": 8}], 0.25),
        ([{"charge": 1, "capacity": 10}, {"capacity": 10}], 0),
        ([{"capacity": 10}], None),
        ([{"percentage": NAN, "charge": NAN, "capacity": NAN}], None),
    ],
)
def test_a_batterys_charge_comes_from_whatever_its_driver_fills_in(messages, share):
    gauge, blank = BatteryGauge(), dict.fromkeys(("percentage", "charge", "capacity", "design_capacity"), 0.0)
    assert [gauge.share(SimpleNamespace(**blank | fields)) for fields in messages][-1] == pytest.approx(share)


def test_in_a_type_of_the_users_own_a_measurement_comes_before_a_status_code():
    assert default_field("probe/msg/Soil", {"status": False, "moisture": True, "temperature": True}) == "moisture"
    assert default_field("probe/msg/Count", {"gain": True, "value": False}) == "value"
