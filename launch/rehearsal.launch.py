"""One robot's mission with the real Nav2 and its loopback simulator, in real time. End it with Ctrl-C."""

from pathlib import Path

import yaml
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, PushRosNamespace

from ipp_planner.errors import InputError
from ipp_planner.nodes.bringup.launch_utils import BOOLEAN, Launch, common_arguments
from ipp_planner.nodes.bringup.nav2_params import (
    in_namespace,
    nav2_share,
    read_parameters,
    with_recommended,
    without_zones,
)
from ipp_planner.nodes.bringup.processes import Process


def start(context: LaunchContext) -> list[Action]:
    navigation = nav2_share("nav2_bringup") / "launch" / "navigation_launch.py"
    nav2_share("nav2_loopback_sim")
    parameters = read_parameters(Path(file) if (file := context.launch_configurations["nav2_params"]) else None)
    launch = Launch(context, simulated=True)
    if len(launch.mission.robots) > 1:
        raise InputError(f"A rehearsal is for one robot, and {launch.file} has several. Use gazebo.launch.py.")
    (planner,) = launch.real_processes(autostart=launch.wants("autostart"))
    namespace, merged = planner.namespace, launch.output / "nav2_params.yaml"
    merged.parent.mkdir(parents=True, exist_ok=True)
    parameters = with_recommended(parameters) if launch.wants("recommended") else parameters
    parameters = in_namespace(without_zones(parameters), namespace)
    merged.write_text(yaml.safe_dump(parameters, sort_keys=False), encoding="utf-8")
    takes_namespace = "pushrosnamespace" in navigation.read_text(encoding="utf-8").lower()  # since Lyrical
    arguments = {"namespace": namespace.lstrip("/"), "params_file": str(merged), "use_sim_time": "false"}
    nav2 = GroupAction(
        [
            PushRosNamespace("/" if takes_namespace else namespace or "/"),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(navigation)),
                launch_arguments=(arguments | {"autostart": "true"}).items(),
            ),
        ]
    )
    # The simulator's own laser sees only the map, and takes a whole core.
    settings = {"update_duration": 0.04, "publish_clock": False, "scan_publish_dur": 1e6, "publish_scan": False}
    settings |= {"autostart_node": True, "bond_heartbeat_period": 0.0}  # since Lyrical, it is a lifecycle node
    simulator = Node(
        package="nav2_loopback_sim",
        executable="loopback_simulator",
        namespace=namespace,
        parameters=[settings],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static"), ("/map_server/map", "rehearsal/no_map")],
        output="screen",
    )
    world = {"mission": str(launch.file.resolve()), "world": launch["world"]}
    processes = [planner, Process("nav2_driver", namespace), Process("rehearsal_world", namespace, world)]
    return launch.actions(processes, simulator, nav2)


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            "nav2_params", default_value="", description="Nav2's parameters; if empty, its defaults."
        ),
        DeclareLaunchArgument(
            "recommended", default_value="true", choices=BOOLEAN, description="Merge config/nav2_params.yaml into them."
        ),
        DeclareLaunchArgument(
            "world",
            default_value="",
            description="A map file of what the laser sees, if that is not the mission's map.",
        ),
        DeclareLaunchArgument(
            "autostart", default_value="true", choices=BOOLEAN, description="Set out without a call of ipp/start."
        ),
    ]
    common = common_arguments(simulated=True, simulated_time=False)
    return LaunchDescription([*common, *arguments, OpaqueFunction(function=start)])
