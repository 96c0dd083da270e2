"""The operator's page after a long day: its load time, its traffic and the node's memory. It needs ROS and Chromium:

scripts/with-env python -m benchmarks.page_day [SCREENSHOT.png]

The dashboard and the browser are real. Ten planners would take days, so a stand-in writes their team's journal, far
faster than real time, and publishes their status and plans.
"""

from __future__ import annotations

import math
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from playwright.sync_api import Browser
from rclpy.node import Node

from benchmarks import page_tools as tools
from ipp_planner import load_mission, msg
from ipp_planner.arrays import Floats
from ipp_planner.mission.preflight import offline_grid
from ipp_planner.mission.recording.entries import Reading, SurveyRegion, TrackPoint, Waypoint
from ipp_planner.mission.recording.journal import Journal
from ipp_planner.nodes.common.conversions import header, waypoint_messages
from ipp_planner.nodes.common.subscriptions import LATCHED

ROBOTS, HOURS, READINGS = [f"rover_{number}" for number in range(10)], 8, 400_000
PERIOD = HOURS * 3600 * len(ROBOTS) / READINGS  # seconds between two readings of one robot
WIDTH, HEIGHT = 1000.0, 600.0
WATCHED_SECONDS = 30
IS_DRAWN = """async () => {
    const { feed } = await import('./feed.js');
    while (!(feed.site && feed.field && feed.tracks && feed.plans)) await new Promise((wake) => setTimeout(wake, 10));
    await new Promise((wake) => requestAnimationFrame(() => setTimeout(wake)));
    return performance.now();
}"""


def places(robot: int, times: Floats) -> Floats:
    """Winding lanes, which thin less well than straight ones, up and down the robot's own strip at about 1 m/s."""
    x = (robot + times / (HOURS * 3600 + 600)) * WIDTH / len(ROBOTS) + 2 * np.sin(times / 7) + 2
    return np.column_stack([x.clip(1, WIDTH - 1), 2 + abs((times + 97 * robot) % (2 * HEIGHT - 8) - HEIGHT + 4)])


class Team(Node):
    def __init__(self, folder: Path) -> None:
        super().__init__("team")
        self.file, self.time, self.count = folder / "farm.yaml", 0.0, 0
        area = [[0, 0], [WIDTH, 0], [WIDTH, HEIGHT], [0, HEIGHT]]
        self.file.write_text(yaml.safe_dump({"area": area, "robots": {name: {"budget": 35_000} for name in ROBOTS}}))
        self._mission = load_mission(self.file)
        self.journal, grid = Journal.create(folder, self._mission, "team", ROBOTS), offline_grid(self._mission)
        self.journal.append([SurveyRegion(name, grid, grid.cells == 0) for name in ROBOTS])
        self._details = [self.create_publisher(msg.StatusDetail, f"{r}/ipp/status_detail", LATCHED) for r in ROBOTS]
        self._plans = [self.create_publisher(msg.Plan, f"{robot}/ipp/plan", LATCHED) for robot in ROBOTS]
        self._random = np.random.default_rng(0)
        self.create_timer(0.2, self._report)

    def drive(self, steps: int) -> None:
        """Each robot takes so many readings, and each comes with a noisy position."""
        numbers = range(first := self.count // len(ROBOTS), first + steps)
        times = np.array(numbers) * PERIOD
        for robot, name in enumerate(ROBOTS):
            x, y = (places(robot, times) + self._random.normal(0, 0.02, (steps, 2))).T
            values = np.sin(x / 70) * np.cos(y / 50) + np.sin((x + y) / 23) / 3 + self._random.normal(0, 0.1, steps)
            rows = list(zip(times.tolist(), x.tolist(), y.tolist(), values.tolist(), numbers, strict=True))
            self.journal.append(Reading(name, t, x, y, "sensor", value, 1, n) for t, x, y, value, n in rows)
            self.journal.append(TrackPoint(name, t, x, y, 1, n) for t, x, y, _, n in rows)
        self.count += steps * len(ROBOTS)
        self.time = float(times[-1])

    def replan(self, robot: int) -> None:
        ahead = [Waypoint(x, y) for x, y in places(robot, self.time + np.arange(500) * 5.0).tolist()]
        self._plans[robot].publish(msg.Plan(waypoints=waypoint_messages(ahead)))

    def _report(self) -> None:
        for robot, name in enumerate(ROBOTS):
            detail = msg.StatusDetail(header=header("map", self.time), robot=name, mission=self._mission.fingerprint)
            detail.state, detail.budget, detail.budget_left = "surveying", 35_000.0, 35_000 - self.time
            detail.battery, detail.time_left, detail.energy_left = 1 - self.time / 40_000, math.nan, math.nan
            detail.pose, detail.home = np.r_[places(robot, np.array([self.time]))[0], 1.6], np.array([100.0 * robot, 0])
            self._details[robot].publish(detail)


def megabytes(process: int) -> float:
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def live_through_the_day(team: Team, port: int, process: int) -> None:
    client = tools.Client(port)
    for hour in range(1, HOURS + 1):
        team.drive(READINGS // HOURS // len(ROBOTS))
        painted = client.versions.get("field", "")
        while client.versions.get("field", "") == painted or client.layers["readings"]["count"] < team.count:
            time.sleep(0.2)
        print(f"After {hour} h and {team.count:,} readings, the node holds {megabytes(process):.0f} MB.", flush=True)
    client.close()
    print(f"Meanwhile a status took {np.median(client.delays):.3f} s, and at most {max(client.delays):.3f} s.")


def watch(team: Team, port: int, browser: Browser) -> None:
    for robot in range(len(ROBOTS)):
        team.replan(robot)
    loads = []
    for _ in range(3):
        for context in browser.contexts:
            context.close()
        page = browser.new_page(**tools.PHONE)
        page.goto(tools.address(port))
        loads.append(page.evaluate(IS_DRAWN) / 1000)
    print(f"With an empty cache, every layer is drawn after {', '.join(f'{load:.2f}' for load in loads)} s.")
    sizes: list[int] = []
    network = page.context.new_cdp_session(page)
    network.on("Network.loadingFinished", lambda event: sizes.append(event["encodedDataLength"]))
    network.send("Network.enable")
    began = time.monotonic()
    while time.monotonic() < began + WATCHED_SECONDS:
        team.drive(1)
        team.replan(team.count // len(ROBOTS) % len(ROBOTS))
        page.wait_for_timeout(1000 * PERIOD)
    print(f"Updates then take {sum(sizes) / (time.monotonic() - began) / 1000:.1f} kB a second, with their headers.")
    if len(sys.argv) > 1:
        page.screenshot(path=sys.argv[1])


def main() -> None:
    with tools.on_a_private_network(), tempfile.TemporaryDirectory() as folder:
        team = Team(Path(folder))
        with team.journal, tools.spinning(team), tools.dashboard(team.file, Path(folder)) as (port, process):
            live_through_the_day(team, port, process)
            with tools.chromium() as browser:
                watch(team, port, browser)
            print(
                f"In the end the node holds {megabytes(process):.0f} MB. The load average is {os.getloadavg()[0]:.1f}."
            )


if __name__ == "__main__":
    main()
