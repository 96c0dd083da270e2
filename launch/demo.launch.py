"""A mission against simulated rovers. It ends by itself."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from ipp_planner.nodes.bringup.launch_utils import Launch, common_arguments


def start(context: LaunchContext) -> list[Action]:
    launch = Launch(context, simulated=True)
    return launch.actions(launch.processes())


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*common_arguments(simulated=True), OpaqueFunction(function=start)])
