"""What the benchmarks of the operator's page share: a dashboard node, clients that poll as the page does, a browser."""

from __future__ import annotations

import gzip
import http.client
import json
import os
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
from playwright.sync_api import Browser, sync_playwright
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from ipp_planner.nodes.bringup.processes import Process, private_network

TOKEN = "a-benchmarks-token"
PHONE: dict[str, Any] = {"viewport": {"width": 390, "height": 780}, "has_touch": True, "device_scale_factor": 2}


@contextmanager
def on_a_private_network() -> Iterator[None]:
    with private_network() as environment:
        os.environ.clear()
        os.environ.update(environment)
        rclpy.init()
        yield


@contextmanager
def spinning(node: Node) -> Iterator[None]:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    thread = threading.Thread(target=executor.spin)
    thread.start()
    try:
        yield
    finally:
        executor.shutdown()
        thread.join()


@contextmanager
def running(node: str, **parameters: object) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(Process(node, "", parameters).command(), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def dashboard(mission: Path, output: Path) -> Iterator[tuple[int, int]]:
    """Its port, and its process's id."""
    with running("dashboard", mission=mission, output=output, port=0, token=TOKEN) as process:
        printed = (re.search(r"127\.0\.0\.1:(\d+)", line) for line in process.stdout or ())
        yield int(next(filter(None, printed))[1]), process.pid


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])


def address(port: int) -> str:
    return f"http://127.0.0.1:{port}/#token={TOKEN}"


class Client(threading.Thread):
    """Asks for the status twice a second, and for each layer that has changed."""

    def __init__(self, port: int) -> None:
        super().__init__(daemon=True)
        self._connection = http.client.HTTPConnection("127.0.0.1", port)
        self.stopping = threading.Event()
        self.layers: dict[str, Any] = {}
        self.versions: dict[str, str] = {}
        self.delays: list[float] = []  # seconds, of each status
        self.start()

    def run(self) -> None:
        while not self.stopping.wait(0.5):
            began = time.perf_counter()
            versions = self._get("status")["layers"]
            self.delays.append(time.perf_counter() - began)
            for name, _ in versions.items() - self.versions.items():
                self.layers[name] = self._get(f"layers/{name}")
            self.versions = versions

    def close(self) -> None:
        self.stopping.set()
        self.join()

    def _get(self, path: str) -> Any:
        headers = {"Authorization": f"Bearer {TOKEN}", "Accept-Encoding": "gzip"}
        self._connection.request("GET", f"/api/{path}", headers=headers)
        return json.loads(gzip.decompress(self._connection.getresponse().read()))
