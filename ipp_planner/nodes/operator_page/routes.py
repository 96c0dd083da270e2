"""What the dashboard serves: the page's files, and the API under /api/."""

import asyncio
import json
import math
import time
from collections.abc import Awaitable, Sequence
from pathlib import Path
from typing import Any

from aiohttp import web

from ipp_planner.mission.recording.entries import Progress
from ipp_planner.nodes.common.conversions import seconds
from ipp_planner.nodes.operator_page.fleet import Answer, Fleet, Planner, UnreachableError
from ipp_planner.nodes.operator_page.guard import POLICY, refusal
from ipp_planner.nodes.operator_page.layers import RATES, Body, Layers
from ipp_planner.nodes.operator_page.scene import Scene
from ipp_planner.nodes.operator_page.worker import JournalWorker

STATIC = Path(__file__).with_name("static")
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
REPORT_POLICY = POLICY.replace("style-src 'self'", "style-src 'self' 'unsafe-inline'")  # The report has its own styles.
LARGEST_REQUEST = 32_000  # bytes: a keep-out with the most corners takes 8,000
STATUS_SECONDS = 0.05  # for which one status serves all clients
SAVE_SECONDS = 20.0  # between two reports that clients ask for: each takes the robot's computer seconds
FIGURES = "budget_left", "budget", "battery", "battery_reserve", "time_limit", "time_left", "energy_left"
CODES = "state", "reason", "code", "return_code", "warnings", "sortie", "sorties"


class Routes:
    def __init__(self, folder: Path, fleet: Fleet, scene: Scene, painter: JournalWorker, layers: Layers) -> None:
        self._report, self._fleet, self._layers = folder / "report.html", fleet, layers
        self._scene, self._painter = scene, painter
        self._files = {file.name: file.read_bytes() for file in STATIC.iterdir() if file.suffix in TYPES}
        self._status = Body.of(None), -math.inf
        self._saved_at = -math.inf

    def application(self) -> web.Application:
        application = web.Application(client_max_size=LARGEST_REQUEST)
        application.add_routes(
            [
                web.get("/api/status", self._get_status),
                web.get(f"/api/layers/{{name:{'|'.join(RATES)}}}", self._get_layer),
                web.get("/api/report", self._get_report),
                web.post("/api/{name:start|pause|return_home}", self._command),
                web.post("/api/change", self._change),
                web.post("/api/save", self._save),
                web.get(r"/{name:[\w.]*}", self._get_file),
            ]
        )
        return application

    async def _get_file(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in self._files:
            raise web.HTTPNotFound
        headers = {"Content-Security-Policy": REPORT_POLICY} if name == "report.html" else {}
        return web.Response(body=self._files[name], content_type=TYPES[Path(name).suffix], headers=headers)

    async def _get_status(self, request: web.Request) -> web.Response:
        if time.monotonic() - self._status[1] > STATUS_SECONDS:
            problem = self._scene.problem or self._painter.problem
            status = {"robots": self._robots(), "layers": self._layers.versions(), "problem": problem}
            self._status = Body.of(status), time.monotonic()
        return _served(request, self._status[0])

    async def _get_layer(self, request: web.Request) -> web.Response:
        return _served(request, self._layers.get(request.match_info["name"]))

    async def _get_report(self, request: web.Request) -> web.Response:
        """`written` tells one report from the next. With HEAD, that can be asked cheaply."""
        try:
            written = self._report.stat().st_mtime
            body = await asyncio.to_thread(self._report.read_bytes) if request.method == "GET" else b""
        except OSError:
            return refusal(404, "There is no report yet.")
        headers = {"Report-Written": repr(written), "Report-Age": f"{time.time() - written:.0f}"}
        return web.Response(body=body, content_type="text/plain", charset="utf-8", headers=headers)

    async def _command(self, request: web.Request) -> web.Response:
        robot = request.query.get("robot", "")
        if robot and robot not in (names := sorted({*self._fleet.expected, *self._fleet.heard})):
            return refusal(404, f"There is no such robot. Use one of: {', '.join(names)}.")
        response = await _answered(self._fleet.command(request.match_info["name"], robot))
        self._status = self._status[0], -math.inf
        return response

    async def _change(self, request: web.Request) -> web.Response:
        try:
            change = json.loads(await request.read())
            key, value = change["key"], json.dumps(change["value"], allow_nan=False)
            if not (isinstance(key, str) and key.isascii() and key.isprintable()):
                raise TypeError
        except (ValueError, LookupError, TypeError, RecursionError):
            return refusal(400, 'A change is JSON, as in {"key": "robots.rover.budget", "value": 80}.')
        return await _answered(self._fleet.change(key, value))

    async def _save(self, _: web.Request) -> web.Response:
        if time.monotonic() - self._saved_at < SAVE_SECONDS:
            return web.json_response({"success": True, "message": "A report has just been asked for."})
        response = await _answered(self._fleet.save())
        self._saved_at = time.monotonic() if response.status == 200 else self._saved_at
        return response

    def _robots(self) -> dict[str, Any]:
        heard, progress, tracks = self._fleet.heard, self._scene.tail.progress, self._scene.tracks
        robots = {}
        for name in sorted({*self._fleet.expected, *heard, *progress}):
            last_seen = _place(tracks[name].points[-1]) if name in tracks and len(tracks[name].points) else None
            robots[name] = _heard(heard[name]) if name in heard else _unheard(progress.get(name), last_seen)
        return robots


def _heard(planner: Planner) -> dict[str, Any]:
    """`silence` is the seconds since the robot was heard."""
    detail = planner.detail
    return {
        **{name: getattr(detail, name) for name in CODES},
        **{name: _figure(getattr(detail, name)) for name in FIGURES},
        "position": _place(detail.pose[:2]),
        "yaw": _figure(detail.pose[2]),
        "home": _place(detail.home),
        "visited": [_place(point) for point in zip(detail.visited[::2], detail.visited[1::2], strict=False)],
        "time": seconds(detail.header.stamp),
        "silence": round(planner.silence, 1),
    }


def _unheard(progress: Progress | None, position: list[float] | None) -> dict[str, Any]:
    """What the journal last had of it."""
    robot: dict[str, Any] = dict.fromkeys((*CODES, *FIGURES, "yaw", "home", "time", "silence"))
    robot |= {"state": "unknown", "reason": "not heard yet", "position": position, "warnings": [], "visited": []}
    if progress:
        robot |= {"state": progress.state, "reason": progress.reason, "home": progress.home and _place(progress.home)}
        robot["budget_left"] = _figure(progress.budget - progress.spent) if progress.sortie_limit == 1 else None
    return robot


def _figure(number: float) -> float | None:
    return round(float(number), 3) if math.isfinite(number) else None


def _place(point: Sequence[float] | Any) -> list[float] | None:
    return [round(float(each), 3) for each in point] if all(map(math.isfinite, point)) else None


def _served(request: web.Request, body: Body) -> web.Response:
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        return web.Response(body=body.packed, content_type="application/json", headers={"Content-Encoding": "gzip"})
    return web.Response(body=body.plain, content_type="application/json")


async def _answered(asking: Awaitable[Answer]) -> web.Response:
    """A robot's refusal is an answer too, and so has the status 200."""
    try:
        success, message = await asking
    except UnreachableError as error:
        return refusal(503, str(error))
    return web.json_response({"success": success, "message": message})
