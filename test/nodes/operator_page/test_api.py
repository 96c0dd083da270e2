"""The dashboard's API, as a script or a mistaken client uses it."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import shapely
from dashboard_client import Dashboard
from ros_robot import Robot, write_mission

from ipp_planner.nodes.operator_page.guard import MOST_CONNECTIONS

COMMANDS = "/api/start", "/api/pause", "/api/return_home", "/api/change", "/api/save"
READS = "/api/status", "/api/layers/site", "/api/report", "/api/anything"


def plan_of(dashboard):
    steps = dashboard.ask("GET", "/api/layers/plans")[1]["rover"]["line"]
    return np.reshape(steps, (-1, 2)).cumsum(axis=0) / 100


def test_it_obeys_only_the_token_and_outlasts_careless_clients(ros):
    robot = Robot(ros, "/boat")
    mission = write_mission(ros.folder)
    robot.start_planner(mission, autostart=False)
    dashboard = Dashboard(ros, namespace="/boat", mission=mission, output=robot.output).wait()
    ros.wait_for(lambda: dashboard.robots["rover"]["code"] == "not_started", "the robot's status")
    rover = dashboard.robots["rover"]
    assert [rover[key] for key in ("state", "position", "budget_left", "battery")] == ["waiting", [1.5, 1.5], 30, None]

    for header in (None, f"Bearer {dashboard.token[:-1]}", f"Basic {dashboard.token}", "Bearer é"):
        method, paths = ("GET", READS) if header is None else ("POST", COMMANDS[:1])
        assert {dashboard.ask(method, path, Authorization=header)[0] for path in paths} == {401}
    assert {dashboard.ask("POST", path, Authorization=None)[0] for path in COMMANDS} == {401}
    for headers in ({"Origin": "http://example.org"}, {"Origin": "null"}, {"Host": "example.org"}, {"Host": "["}):
        assert dashboard.ask("POST", "/api/start", **headers)[0] == dashboard.ask("GET", "/", **headers)[0] == 403
    assert dashboard.ask("GET", "/api/start")[0] == 405
    assert dashboard.ask("GET", "/routes.py")[0] == dashboard.ask("POST", "/api/start?robot=other")[0] == 404
    assert dashboard.ask("POST", "/api/change", "[" * 20_000)[0] == 400
    assert dashboard.ask("POST", "/api/change", " " * 100_000)[0] == 413
    robot.let_pass(2)
    assert robot.distance == 0 and robot.status.state == "waiting"

    own = {"Host": f"localhost:{dashboard.port}", "Origin": f"http://localhost:{dashboard.port}"}
    assert dashboard.ask("POST", "/api/start", **own) == (200, {"success": True, "message": "surveying"})
    robot.drive(3)
    idle = [socket.create_connection(("127.0.0.1", dashboard.port)) for _ in range(MOST_CONNECTIONS + 20)]
    idle[-1].sendall(b"GET /map.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 300)  # and never reads
    with ThreadPoolExecutor(8) as clients:
        ros.wait_for(lambda: 429 in clients.map(lambda _: dashboard.ask("POST", "/api/change", "{}")[0], range(40)))
    assert dashboard.ask("POST", "/api/pause") == (200, {"success": True, "message": "paused"})
    ros.wait_for(lambda: robot.status.state == "paused" and not robot.path, "the pause")
    assert idle[0].recv(1) == b""  # It has been hung up on, to make room.

    x, y = max(plan_of(dashboard).tolist())
    zone = shapely.box(x - 0.6, y - 0.6, x + 0.6, y + 0.6)
    change = json.dumps({"key": "keep_out.a", "value": zone.exterior.coords[:-1]})
    ros.wait_for(lambda: dashboard.ask("POST", "/api/change", change)[1]["success"], "the rate limit to lift")
    ros.wait_for(
        lambda: len(plan := plan_of(dashboard)) and not zone.intersects(shapely.LineString(plan)), "a new plan"
    )

    robot.planner.kill()
    ros.wait_for(lambda: dashboard.robots["rover"]["silence"] > 3, "the silence")
    assert dashboard.ask("POST", "/api/start")[0] == 503
    assert dashboard.process.stop() == 0
    for connection in idle:
        connection.close()


def test_a_port_that_is_taken_is_named(ros):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        process = ros.start("dashboard", mission=write_mission(ros.folder), port=port)
        assert process.wait() == 2 and f"cannot listen on 127.0.0.1, port {port}" in process.log
