"""A mission in gz-sim, Harmonic or later. Gazebo stays open after the survey; closing it ends the launch."""

import shutil

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ipp_planner.errors import MissingDependencyError
from ipp_planner.formats.export.gazebo_world import BRIDGE_FILE, write_world
from ipp_planner.nodes.bringup.gazebo import gazebo_processes
from ipp_planner.nodes.bringup.launch_utils import BOOLEAN, Launch, common_arguments


def start(context: LaunchContext) -> list[Action]:
    if not shutil.which("gz"):
        raise MissingDependencyError("Gazebo is not installed. Install it: sudo apt install ros-$ROS_DISTRO-ros-gz")
    launch = Launch(context, simulated=True)
    world = write_world(launch.mission, launch.output / "gazebo")
    # Not through ros_gz_sim's launch file, which puts a shell between Gazebo and the signal that ends it.
    gazebo = ExecuteProcess(
        cmd=["gz", "sim", "-r", *([] if launch.wants("gui") else ["-s"]), str(world)],
        output="screen",
        on_exit=[Shutdown(reason="Gazebo has ended")],
    )
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        namespace=launch["namespace"],
        parameters=[{"config_file": str(world.with_name(BRIDGE_FILE))}],
        output="screen",
        on_exit=[Shutdown(reason="the bridge has ended")],
    )
    processes = gazebo_processes(launch.mission, launch.file, launch.output, launch["namespace"])
    return launch.actions(processes, bridge, gazebo)


def generate_launch_description() -> LaunchDescription:
    gui = DeclareLaunchArgument("gui", default_value="true", choices=BOOLEAN, description="Show Gazebo's window.")
    return LaunchDescription([*common_arguments(simulated=True), gui, OpaqueFunction(function=start)])
