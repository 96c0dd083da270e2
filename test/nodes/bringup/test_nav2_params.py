import pytest

pytest.importorskip("ament_index_python")

from ipp_planner.errors import InputError
from ipp_planner.nodes.bringup.nav2_params import in_namespace, read_parameters, with_recommended, without_zones


def test_the_recommended_parameters_keep_the_users_own_and_name_no_absolute_topic():
    own = {"filters": ["speed_filter"], "robot_radius": 0.4}
    merged = with_recommended({"global_costmap": {"global_costmap": {"ros__parameters": own}}})
    costmap = merged["global_costmap"]["global_costmap"]["ros__parameters"]
    assert (costmap["filters"], costmap["robot_radius"]) == (["speed_filter", "ipp_keepout_filter"], 0.4)
    assert with_recommended(merged) == merged == in_namespace(merged, "/ash")


def test_absolute_topics_move_into_the_namespace_once():
    parameters = {"node": {"topic": "/scan", "odom_topic": "/ash/odom", "cmd_topic": "cmd_vel", "file": "/map.yaml"}}
    assert list(in_namespace(parameters, "/ash")["node"].values()) == ["/ash/scan", "/ash/odom", "cmd_vel", "/map.yaml"]


@pytest.mark.parametrize("text", ["", "a: [", "- list", "ash: {bt_navigator: {}}"])
def test_a_file_that_is_not_nav2s_parameters_is_refused(tmp_path, text):
    (file := tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=r"mine\.yaml"):
        read_parameters(file)


def test_the_placeholders_for_zones_are_switched_off():
    parameters = {"filters": ["speed_filter"], "speed_filter": {"enabled": "SPEED_ZONE_ENABLED", "topic": "info"}}
    assert without_zones(parameters) == parameters | {"speed_filter": {"enabled": False, "topic": "info"}}
