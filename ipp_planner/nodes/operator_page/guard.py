"""Who may ask the dashboard what, and how often."""

import asyncio
import hmac
import logging
import socket
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import urlsplit

from aiohttp import web

from ipp_planner.nodes.operator_page.address import is_loopback

log = logging.getLogger(__name__)

# Requests a second from one address; twice as many may come at once. A page makes up to about ten reads.
RATES = {"read": 300.0, "command": 10.0, "stranger": 5.0}
MOST_ADDRESSES = 1000
MOST_CONNECTIONS = 200  # well under the usual limit of 1,024 open files
STRANGER_DELAY = 1.0  # seconds
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def refusal(status: int, message: str) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return web.json_response({"success": False, "message": message}, status=status, headers=headers)


class Guard:
    """The page's own files hold no data, and need no token. A pause is never turned away for coming too often."""

    def __init__(self, host: str, token: str) -> None:
        self._token = token.encode()
        machine = [] if is_loopback(host) else [socket.gethostname(), f"{socket.gethostname()}.local"]
        self._names = {name.lower() for name in (host, *machine, "localhost", "127.0.0.1", "::1")}
        self._buckets: OrderedDict[tuple[str | None, str], tuple[float, float]] = OrderedDict()
        self._connections: OrderedDict[Any, bool] = OrderedDict()  # with whether each has shown the token

    def admit(self, connection: Any) -> Any:
        """Make room for a new connection. The oldest that has not shown the token goes first."""
        self._connections = OrderedDict(item for item in self._connections.items() if _may_be_open(*item))
        if len(self._connections) >= MOST_CONNECTIONS:
            oldest = min(self._connections, key=self._connections.__getitem__)
            del self._connections[oldest]
            # One that has only just come has no transport yet.
            asyncio.get_running_loop().call_later(0.05, lambda: oldest.transport and oldest.transport.abort())
        self._connections[connection] = False
        return connection

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            response = await self._refusal(request)
            if response is None:
                response = await handler(request)
        except web.HTTPException as error:
            response = refusal(error.status, error.reason)
        except ConnectionError:  # The client has left.
            response = refusal(400, "The request is not whole.")
        except Exception:
            log.exception("A request failed.")
            response = refusal(500, "The dashboard has a fault: see its log.")
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    async def _refusal(self, request: web.Request) -> web.StreamResponse | None:
        if not self._is_for_this_host(request):
            return refusal(403, "This server has another name. Open the address that it printed.")
        if request.headers.get("Origin", own := f"http://{request.host}").lower() != own.lower():
            return refusal(403, "Requests from another origin are refused.")
        if request.path.startswith("/api/"):
            if not self._has_token(request):
                if not self._allows(request, "stranger"):
                    await asyncio.sleep(STRANGER_DELAY)
                return refusal(401, "The token is missing or wrong. Open the address that the dashboard printed.")
            self._connections[request.protocol] = True
            self._connections.move_to_end(request.protocol)
            if request.path == "/api/pause":
                return None
        is_command = request.method == "POST" and request.path.startswith("/api/")
        if not self._allows(request, "command" if is_command else "read"):
            return refusal(429, "There are too many requests from this address. Try again in a second.")
        return None

    def _is_for_this_host(self, request: web.Request) -> bool:
        """Or another site could have its own name resolved to this machine (DNS rebinding)."""
        reached_at = request.transport.get_extra_info("sockname")[0] if request.transport else "localhost"
        try:
            return urlsplit(f"//{request.headers.get('Host', '')}").hostname in {*self._names, reached_at}
        except ValueError:
            return False

    def _has_token(self, request: web.Request) -> bool:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and hmac.compare_digest(token.strip().encode(errors="replace"), self._token)

    def _allows(self, request: web.Request, kind: str) -> bool:
        """A token bucket."""
        key, rate, now = (request.remote, kind), RATES[kind], time.monotonic()
        level, at = self._buckets.pop(key, (2 * rate, now))
        level = min(level + (now - at) * rate, 2 * rate)
        self._buckets[key] = level - (level >= 1), now
        if len(self._buckets) > MOST_ADDRESSES:
            self._buckets.popitem(last=False)
        return level >= 1


def _may_be_open(connection: Any, has_shown_token: bool) -> bool:
    """A closed one looks like one that has only just come, so a stranger's stays listed until it is the oldest."""
    return connection.transport is not None or not has_shown_token
