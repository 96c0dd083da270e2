"""The planner of one real robot, and if asked, a driver."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from ipp_planner.nodes.bringup.launch_utils import Launch, common_arguments, robot_arguments
from ipp_planner.nodes.bringup.processes import chosen_robot


def start(context: LaunchContext) -> list[Action]:
    launch = Launch(context)
    return launch.actions(launch.robot_processes([chosen_robot(launch.mission, launch["robot"])], coordinator=False))


def generate_launch_description() -> LaunchDescription:
    robot = DeclareLaunchArgument("robot", default_value="", description="Which of the mission's robots, if several.")
    arguments = [*common_arguments(simulated=False), robot, *robot_arguments()]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
