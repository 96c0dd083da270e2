"""An operator's day, in real Chromium against the real nodes. With IPP_SCREENSHOTS=DIR, each state is kept there."""

import json
import math
import os
import re
import shutil
import threading
from pathlib import Path

import pytest
import shapely
import yaml
from dashboard_client import Dashboard
from ros_network import PATIENCE
from ros_robot import rows
from std_msgs.msg import Header

from ipp_planner.nodes.common.conversions import header
from ipp_planner.nodes.common.sim_pacing import TOPIC

sync_api = pytest.importorskip("playwright.sync_api")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
expect = sync_api.expect
expect.set_options(timeout=1000 * PATIENCE)

NAME = "<img src=x onerror=alert(1)> yard"
PHONE = {"viewport": {"width": 375, "height": 667}, "has_touch": True, "is_mobile": True, "device_scale_factor": 2}
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
ENERGY = {"speed": 1.0, "energy": {"capacity": 10, "per_metre": 200}}
ROBOTS = {"ash": {"start": [2, 2], "budget": 50, **ENERGY}, "birch": {"start": [18, 2], "budget": 80}}


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])


class Brake(threading.Thread):
    """Holds the simulator's clock at `until`, so that no robot outruns a slow browser."""

    def __init__(self, ros):
        super().__init__(daemon=True)
        self.until, self.released = 5.0, threading.Event()
        self._publisher = ros.publisher(Header, TOPIC)

    def run(self):
        while not self.released.wait(0.1):
            self._publisher.publish(header("the test", self.until))


@pytest.fixture
def brake(ros):
    brake = Brake(ros)
    brake.start()
    yield brake
    brake.released.set()
    brake.join()


class Operator:
    def __init__(self, browser, screen):
        self.is_on_phone = screen is PHONE
        self.page = page = browser.new_context(**screen).new_page()
        page.set_default_timeout(1000 * PATIENCE)
        self.faults, self.hosts = [], set()
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: self.faults.append(dialog.message))
        page.on("console", lambda line: "Content Security" in line.text and self.faults.append(line.text))
        page.context.on("request", lambda request: self.hosts.add(re.split("[/:]+", request.url)[1]))

    def press(self, name, within="body"):
        button = self.page.locator(within).get_by_role("button", name=re.compile(f"^{name}"))
        button.tap() if self.is_on_phone else button.click()

    def pixel(self, place):
        return self.page.evaluate("async (place) => (await import('./main.js')).map.viewport.toPixel(place)", place)

    def touch(self, *places):
        canvas = self.page.locator("#map canvas")
        for x, y in map(self.pixel, map(list, places)):
            (canvas.tap if self.is_on_phone else canvas.click)(position={"x": x, "y": y})

    def feed(self, expression):
        return self.page.evaluate(f"async () => (await import('./feed.js')).feed.{expression}")

    def sees(self, state):
        for badge in self.page.locator(".state").all():
            expect(badge).to_have_text(state)

    def is_told(self, text):
        expect(self.page.get_by_role("alert")).to_contain_text(text)

    def looks(self, name, page=None):
        """Whatever is open, Pause must be on top, on the screen, and large."""
        if page is None:
            pause = self.page.locator("#pause")
            pause.click(trial=True, timeout=10_000)
            expect(pause).to_be_in_viewport(ratio=1)
            assert self.page.locator("aside").evaluate("(side) => side.scrollWidth <= side.clientWidth")
            assert min(pause.bounding_box()[side] for side in ("width", "height")) >= 60
        if folder := os.environ.get("IPP_SCREENSHOTS"):
            (page or self.page).screenshot(path=Path(folder, f"{'phone' if self.is_on_phone else 'laptop'}-{name}.png"))


def start_nodes(ros, robots):
    keys = {"name": NAME, "area": [[0, 0], [20, 0], [20, 14], [0, 14]], "replan_time": 0.02, "robots": robots}
    keys["roadmap_spacing"] = 1
    keys["field"] = {"name": "depth", "unit": "m", "kernel": "matern32", "length_scale": 4, "std": 1, "mean": 5}
    mission, output = ros.folder / "yard.yaml", ros.folder / "run"
    mission.write_text(yaml.safe_dump(keys | {"sensors": {"sonar": {"noise_std": 0.1}}}))
    shared = {"mission": mission, "output": output, "use_sim_time": True}
    for name in robots:
        own = {"namespace": name, "output": output / name} if len(robots) > 1 else {}
        ros.start("planner", **shared | own, robot=name, autostart=False)
    if len(robots) > 1:
        ros.start("coordinator", **shared)
    ros.start("simulator", **shared)
    return Dashboard(ros, **shared, token="a+fixed/token"), output


def off_the_plan(operator):
    """A place near the first robot, but not near its home, that no robot would pass by itself."""
    robots = operator.feed("robots")
    plans = shapely.MultiLineString([operator.feed(f"plans.get('{name}').line") for name in robots])
    ash = robots["ash"]
    places = [(x, y) for x in range(1, 20) for y in range(1, 14) if math.dist((x, y), ash["home"]) > 6]
    near = [place for place in places if 2 < math.dist(place, ash["position"]) < 5]
    return max(near, key=lambda place: plans.distance(shapely.Point(place)))


def in_the_way(operator, *points):
    """A square on the first robot's plan, clear of all robots, their homes and these points."""
    robots = operator.feed("robots").values()
    busy = shapely.MultiPoint([*points, *(robot[place] for robot in robots for place in ("position", "home"))])
    plan = shapely.get_coordinates(shapely.LineString(operator.feed("plans.get('ash').line")).segmentize(0.5))
    x, y = max(plan.tolist(), key=lambda place: min(busy.distance(shapely.Point(place)), 3))
    corners = [(x - 1.2, y - 1.2), (x + 1.2, y - 1.2), (x + 1.2, y + 1.2), (x - 1.2, y + 1.2)]
    return [(min(max(x, 0), 20), min(max(y, 0), 14)) for x, y in corners]


def passes_by(operator, zone):
    plan = operator.feed("plans.get('ash').line")
    return len(plan) > 1 and not shapely.LineString(plan).intersects(shapely.Polygon(zone))


@pytest.mark.parametrize(("screen", "count"), [(PHONE, 1), (LAPTOP, 2)], ids=["phone, one robot", "laptop, a team"])
def test_an_operator_runs_a_survey_from_the_page(ros, brake, browser, screen, count):
    dashboard, output = start_nodes(ros, dict(list(ROBOTS.items())[:count]))
    operator = Operator(browser, screen)
    page = operator.page

    def drive(seconds):
        now = dashboard.robots["ash"]["time"]  # past the brake, if the simulator was slow to hear of it
        brake.until = max(brake.until, now) + seconds
        ros.wait_for(lambda: dashboard.robots["ash"]["time"] > brake.until - 1, "simulated time")

    page.goto(dashboard.wait().address + "wrong")
    expect(page.get_by_text("This page needs its token")).to_be_visible()
    assert "yard" not in page.content() and not page.locator(".robot").count()
    operator.looks("locked", page)
    page.get_by_label("Token").fill(dashboard.token)
    operator.press("Open")
    expect(page.get_by_text("Ready. Press Start")).to_have_count(count)
    expect(page.locator("#name")).to_have_text(NAME)
    (left, bottom), (right, top) = operator.pixel([0, 0]), operator.pixel([20, 14])
    assert 0 < left < right < screen["viewport"]["width"] and 0 < top < bottom
    operator.looks("ready")

    operator.press("Start", "footer")
    operator.looks("confirm")
    assert {robot["state"] for robot in dashboard.robots.values()} == {"waiting"}
    operator.press("Yes, start")
    operator.sees("surveying")
    drive(12)
    expect(page.locator("#legend")).to_contain_text("depth (m)")
    operator.press("Pause", "footer")
    operator.sees("paused")
    expect(page.get_by_label("ash", exact=True)).to_contain_text(
        re.compile(r"Battery.*9\d%.*Left of 50 m.*sonar", re.S)
    )
    operator.looks("paused")

    operator.press("Keep-out")
    operator.touch((1, 1), (3, 1), (2, 4))
    operator.press("Add keep-out")
    operator.is_told("covers the home of ash")
    operator.looks("refused")
    operator.press("Cancel")
    point = off_the_plan(operator)
    zone = in_the_way(operator, point, (10, 7))
    operator.press("Keep-out")
    operator.touch(*zone)
    operator.looks("drawing")
    operator.press("Add keep-out")
    operator.is_told("A keep-out of")
    for place in (point, (10, 7)):
        operator.press("Visit point")
        operator.touch(place)
        operator.press("Add point")
        operator.is_told("was added")
    expect(page.locator("#changes li")).to_have_count(3)
    page.locator("#changes li").last.get_by_role("button").click()
    operator.press("Yes, remove")
    operator.is_told("was removed")
    operator.press("Limits")
    page.get_by_label("Budget of ash").fill("70")
    operator.looks("limits")
    operator.press("Apply")
    operator.is_told("The budget of ash is now 70 m")
    ros.wait_for(lambda: passes_by(operator, zone), "a plan round the keep-out, while the robot is still paused")
    changed_at = operator.feed("robots.ash.time")

    dashboard.process.kill()
    expect(page.locator("#link")).to_contain_text("No connection")
    operator.press("Pause", "footer")
    operator.is_told("NOT confirmed")
    operator.looks("lost")
    dashboard.launch()
    expect(page.locator("#link")).to_contain_text("Live")

    operator.press("Resume", "footer")
    operator.press("Yes, resume")
    operator.sees("surveying")
    while not any(robot["visited"] for robot in dashboard.robots.values()):
        assert brake.until < changed_at + 100, "the point is not visited"
        drive(3)
    operator.looks("surveying")
    if count > 1:
        operator.press("Pause ash")
        expect(page.locator(".state").first).to_have_text("paused")
        assert dashboard.robots["birch"]["state"] != "paused"
    operator.press("Recall", "footer")
    if count > 1:
        operator.press("Yes, recall")
    expect(page.get_by_label("ash", exact=True)).to_contain_text("ecalled by the operator")
    operator.press("Uncertainty")
    operator.looks("recalled")
    if count == 1:
        operator.press("Start", "footer")
        operator.press("Yes, start")
        operator.sees("surveying")
    brake.until = 1000.0
    operator.sees("done")
    operator.press("Field")
    operator.looks("done")

    with page.expect_popup() as opened:
        page.get_by_role("link", name="Report").click()
    expect(opened.value.frame_locator("iframe").get_by_text("The budget of ash is now 70 m.")).to_be_attached()
    operator.looks("report", opened.value)
    summary = json.loads((output / "summary.json").read_text())
    tracks = [
        shapely.LineString([(float(row["x"]), float(row["y"])) for row in later])
        for name in summary["robots"]
        if (later := [r for r in rows(output / "track.csv") if r["robot"] == name and float(r["time"]) > changed_at])
    ]
    assert min(track.distance(shapely.Polygon(zone)) for track in tracks) >= 0.15  # less a pixel
    assert min(track.distance(shapely.Point(point)) for track in tracks) <= 0.35
    ash = summary["robots"]["ash"]
    assert "recalled" in ash["reason"] if count > 1 else 55 < ash["distance"] <= 70
    assert not operator.faults and operator.hosts <= {"127.0.0.1", "image"}
