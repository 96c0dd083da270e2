"""`ipp-planner world`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.examples import NAMES, mission_path
from ipp_planner.formats.export.gazebo_world import BRIDGE_FILE, WORLD_FILE, write_world
from ipp_planner.formats.mission.loader import load_mission

HELP = f"Write {WORLD_FILE}, the mission's map and rovers for Gazebo, and {BRIDGE_FILE}, its ros_gz_bridge topics."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = f"the mission file, or the example {' or '.join(NAMES)}"
    parser.add_argument("mission", type=mission_path, metavar="MISSION.yaml", help=what)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write to")


def run(arguments: argparse.Namespace) -> None:
    mission = load_mission(arguments.mission)
    try:
        print(write_world(mission, arguments.output))
    except (InputError, TooLargeError) as error:
        raise type(error)(f"{arguments.mission}: {error}", **error.values) from error
