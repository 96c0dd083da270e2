"""RViz's configuration, with its camera on a mission's place."""

from pathlib import Path

import yaml

from ipp_planner.formats.export.gazebo_world import place_extent
from ipp_planner.mission.config import Mission

CAMERA_HEIGHT = 1.4  # times the place's longer side, for RViz's field of view of 45 degrees


def framed_config(config: Path, mission: Mission, folder: Path) -> Path:
    """A copy of `config` in `folder`; or `config` itself, if only the `map` topic will tell the place."""
    if mission.map is None and mission.area is None:
        return config
    low, high = place_extent(mission)
    x, y = ((low + high) / 2).tolist()
    settings = yaml.safe_load(config.read_text(encoding="utf-8"))
    settings["Visualization Manager"]["Views"]["Current"] |= {
        "Focal Point": {"X": x, "Y": y, "Z": 0},
        "Distance": CAMERA_HEIGHT * float((high - low).max()),
    }
    (copy := folder / config.name).write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    return copy
