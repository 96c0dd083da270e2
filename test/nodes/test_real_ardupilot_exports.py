"""Exported missions and fences, loaded by MAVSDK or MAVProxy and driven in AUTO by the real ArduPilot."""

import math
import shutil
import subprocess
import time

import numpy as np
import pytest
import shapely
from ardupilot_rig import METRES, degrees, needs_ardupilot, until
from shared_data import SHARED, needs_shared

import ipp_planner as ipp

pytestmark = [pytest.mark.long, needs_ardupilot, needs_shared]

AUTO, SPEED_UP = 10, 8
TURNING = {"car": {"turn_radius": 2}, "skid": {"turn_rate": 1}, "boat": {"turn_radius": 2}}
SQUARE = [degrees(*corner) for corner in ((-20, -20), (52, -20), (52, 52), (20, 52), (20, 20), (-20, 20))]
# The first keeps off the fence as it is planned. The second is moved inwards as it is exported.
SITES = {"fence": {"area": str(SHARED / "data/missions/lake.plan")}, "corners": {"area": SQUARE, "method": "lawnmower"}}


def through_mavsdk(folder, port):
    from mavsdk import ComponentType, Configuration, Mavsdk
    from mavsdk.plugins.mission_raw import MissionRaw

    with Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as station:
        station.add_any_connection(f"tcpout://127.0.0.1:{port}")
        client = MissionRaw(station.first_autopilot(60.0))
        plan = client.import_qgroundcontrol_mission(str(folder / "route-boat.plan"))
        client.upload_geofence(plan.geofence_items)
        client.upload_mission(plan.mission_items)


def through_mavproxy(folder, port):
    if not shutil.which("mavproxy.py"):
        pytest.skip("MAVProxy is not installed")
    words = ["mavproxy.py", "--master", f"tcp:127.0.0.1:{port}", "--default-modules", "wp,fence", "--source-system=250"]
    log = folder / "mavproxy.txt"
    with (
        log.open("w") as file,
        subprocess.Popen(words, cwd=folder, stdin=subprocess.PIPE, stdout=file, bufsize=0) as proxy,
    ):
        try:
            until(lambda: "online" in log.read_text(), "MAVProxy")
            for count, line in enumerate((b"fence load fence-boat.waypoints\n", b"wp load route-boat.waypoints\n"), 1):
                proxy.stdin.write(line)
                until(lambda count=count: log.read_text().count("Sent all") == count, line)
        finally:
            proxy.kill()


@pytest.mark.parametrize(("site", "load"), [("fence", through_mavsdk), ("corners", through_mavproxy)])
@pytest.mark.parametrize("model", ["car", "skid", "boat"])
def test_a_plan_with_the_default_radius_runs_to_its_end(tmp_path, monkeypatch, rig, model, site, load):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    robot = {"start": degrees(0, 0), "budget": 400, "speed": 2, **TURNING[model]}
    ipp.plan({**SITES[site], "plan_time": 2, "robots": {"boat": robot}}, forecast=False).save(
        folder := tmp_path / "run"
    )
    rows, zones = (np.loadtxt(folder / f"{name}-boat.waypoints", skiprows=1) for name in ("route", "fence"))
    line = shapely.LineString(np.column_stack(METRES(*rows[rows[:, 3] == 16][:, [9, 8]].T)))
    vehicle = rig(True, model, RNGFND1_TYPE=0, **({"SIM_TIDE_SPEED": 0.5} if model == "boat" else {}))
    station = vehicle.station
    vehicle.wait_for_position()
    load(folder, vehicle.vehicle.ports[2])
    station.set(FENCE_ENABLE=1, SIM_SPEEDUP=SPEED_UP)
    station.mav.param_request_read_send(1, 1, b"FENCE_TOTAL", -1)
    assert until(lambda: station.latest.get("FENCE_TOTAL")) >= len(zones)
    station.arm()
    station.switch(AUTO)
    began, clock = time.monotonic(), lambda: station.latest["GLOBAL_POSITION_INT"].time_boot_ms / 1000
    deadline = clock() + 2 * line.length  # four times what it should take
    until(lambda: "Mission Complete" in station.texts or clock() > deadline, timeout=400)
    taken, track = (
        clock() - deadline + 2 * line.length,
        shapely.points([place for at, *place in station.track if at > began]),
    )
    gap = shapely.distance(track, shapely.LinearRing(np.column_stack(METRES(zones[:, 9], zones[:, 8])))).min()
    print(
        f"RESULT {model}, {site}: {len(rows)} items, {line.length:.0f} m in {taken:.0f} s, {gap:.1f} m from the fence"
    )
    print("RESULT speeds", np.percentile([speed for at, speed in station.speeds if at > began], [10, 50, 90]).round(1))
    assert "Mission Complete" in station.texts and not station.breaches, station.texts[-3:]
    assert math.dist(station.place, (0, 0)) < 6 and line.length / taken < 2.2  # WP_SPEED is 3 or 5
