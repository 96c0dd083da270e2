from pathlib import Path

import yaml

from ipp_planner.examples import example_path
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.nodes.visualization.rviz_view import framed_config

CONFIG = Path(__file__).parents[3] / "config/survey.rviz"


def test_the_camera_is_put_over_the_middle_of_the_map_and_nothing_else_changes(tmp_path):
    mission = load_mission(example_path())
    old, new = (
        yaml.safe_load(file.read_text())["Visualization Manager"]
        for file in (CONFIG, framed_config(CONFIG, mission, tmp_path))
    )
    middle = mission.map.to_world([side / 2 for side in mission.map.cells.shape[::-1]]).tolist()
    assert [new["Views"]["Current"]["Focal Point"][axis] for axis in "XY"] == middle
    assert new["Displays"] == old["Displays"]


def test_a_mission_without_a_place_keeps_the_shipped_view(tmp_path):
    assert framed_config(CONFIG, Mission((Robot("rover", 9),)), tmp_path) == CONFIG
