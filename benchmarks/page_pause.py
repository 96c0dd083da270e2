"""How long after a tap on the page's Pause the planner's path is empty. It needs ROS and Chromium:

scripts/with-env python -m benchmarks.page_pause
"""

from __future__ import annotations

import random
import socket
import tempfile
import time
from pathlib import Path

import numpy as np
from nav_msgs.msg import Path as PathMessage
from playwright.sync_api import Page

from benchmarks import page_tools as tools
from benchmarks.pause import Rover
from ipp_planner.examples import example_path

TAPS, CLIENTS = 20, 20


class WatchedRover(Rover):
    stopped_at = 0.0

    def _on_path(self, path: PathMessage) -> None:
        if self.ahead and not path.poses:
            self.stopped_at = time.time()
        super()._on_path(path)


def measure(page: Page, rover: WatchedRover) -> list[float]:
    """Seconds from the touch's own time stamp until another node has the empty path."""
    delays = []
    for _ in range(TAPS):
        page.locator("#start").tap()
        page.get_by_role("button", name="Yes").tap()
        while not rover.ahead:
            time.sleep(0.05)
        time.sleep(random.uniform(0.3, 1.0))
        rover.stopped_at = 0.0
        page.locator("#pause").tap()
        page.locator(".state[data-state=paused]").wait_for()
        delays.append(rover.stopped_at - page.evaluate("touchedAt") / 1000)
    assert min(delays) > 0
    return delays


def never_reading(port: int) -> socket.socket:
    """A client that asks for far more than the buffers between it and the server hold."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    client.connect(("127.0.0.1", port))
    request = f"GET /api/layers/field HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {tools.TOKEN}\r\n\r\n"
    client.sendall(request.encode() * 400)
    return client


def main() -> None:
    with tools.on_a_private_network(), tempfile.TemporaryDirectory() as folder, tools.chromium() as browser:
        rover, run = WatchedRover(), {"mission": example_path(), "output": Path(folder)}
        planner = tools.running("planner", **run, autostart=False)
        with tools.spinning(rover), planner, tools.dashboard(**run) as (port, _):
            page = browser.new_page(**tools.PHONE)
            page.goto(tools.address(port))
            page.evaluate(
                "addEventListener('touchstart', (e) => touchedAt = Date.now() - performance.now() + e.timeStamp)"
            )
            page.get_by_text("Ready. Press Start").wait_for(timeout=300_000)
            delays = {"the page alone": measure(page, rover)}
            clients = [tools.Client(port) for _ in range(CLIENTS)]
            with never_reading(port):
                delays[f"with {CLIENTS} more clients, and one that never reads"] = measure(page, rover)
            assert all(client.is_alive() for client in clients)
            for client in clients:
                client.close()
    for name, samples in delays.items():
        print(f"{name}: median {np.median(samples):.3f} s, slowest {max(samples):.3f} s, of {len(samples)} taps")


if __name__ == "__main__":
    main()
