"""A real team's coordinator and planners, or the part of them that is to run on this machine."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from ipp_planner.nodes.bringup.launch_utils import BOOLEAN, Launch, common_arguments, robot_arguments


def start(context: LaunchContext) -> list[Action]:
    launch = Launch(context, with_map=context.launch_configurations["robots"] != "none")
    groups = {"all": [robot.name for robot in launch.mission.robots], "none": []}
    names = groups.get(launch["robots"], launch["robots"].replace(",", " ").split())
    return launch.actions(launch.robot_processes(names, launch.wants("coordinator")))


def generate_launch_description() -> LaunchDescription:
    arguments = [
        *common_arguments(simulated=False),
        DeclareLaunchArgument("robots", default_value="all", description="Whose planners: all, none, or names."),
        DeclareLaunchArgument("coordinator", default_value="true", choices=BOOLEAN, description="Start it here."),
        *robot_arguments(),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
