"""The dashboard node: it serves the operator's page, from the robots' status and the run's journal."""

from rclpy.node import Node
from rclpy.parameter import Parameter

from ipp_planner.formats.mission.autopilot import load_provisional_mission
from ipp_planner.nodes.common.mission_parameters import output_folder, read_mission
from ipp_planner.nodes.common.node_utils import log_through, parameter, run
from ipp_planner.nodes.operator_page.address import announce, checked_token
from ipp_planner.nodes.operator_page.field_painter import FieldPainter
from ipp_planner.nodes.operator_page.fleet import Fleet
from ipp_planner.nodes.operator_page.layers import Layers
from ipp_planner.nodes.operator_page.routes import Routes
from ipp_planner.nodes.operator_page.scene import Scene
from ipp_planner.nodes.operator_page.server import Server


class DashboardNode(Node):
    """A process of its own, so that no client can slow or crash a planner."""

    def __init__(self) -> None:
        # It needs no simulated time, and is spared each tick of /clock.
        super().__init__("dashboard", parameter_overrides=[Parameter("use_sim_time", value=False)])
        log_through(self)
        host = parameter(self, "host", "127.0.0.1", "The address to listen on; 0.0.0.0 for all of this machine's.")
        port = parameter(self, "port", 8765, "The port to listen on; 0 for any that is free.")
        token = checked_token(parameter(self, "token", "", "What every client must know. If empty, a random one."))
        folder, mission = output_folder(self), read_mission(self, with_map=False, load=load_provisional_mission)
        layers = Layers()
        fleet = Fleet(self, mission)
        scene = Scene(folder, mission, fleet, layers)
        painter = FieldPainter(folder, mission, layers)
        self._server = Server(Routes(folder, fleet, scene, painter, layers).application(), host, port, token)
        self._workers = scene, painter
        for worker in self._workers:
            worker.start()
        announce(host, self._server.port, token)

    def destroy_node(self) -> None:
        self._server.close()
        for worker in self._workers:
            worker.stop()
        super().destroy_node()


if __name__ == "__main__":
    run(DashboardNode)
