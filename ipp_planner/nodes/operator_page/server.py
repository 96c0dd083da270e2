"""The web server, on a thread of its own."""

import asyncio
import logging
import threading

from aiohttp import web

from ipp_planner.errors import InputError
from ipp_planner.nodes.operator_page.guard import Guard

IDLE_SECONDS = 30.0  # after which a connection that asks nothing more is closed


class Server:
    """Listens from its creation until `close`. Clients poll, so nothing queues up for one that never reads."""

    def __init__(self, application: web.Application, host: str, port: int, token: str) -> None:
        self._guard = Guard(host, token)
        application.middlewares.append(self._guard.check)
        quiet = logging.Logger("clients")  # A malformed request is its sender's affair.
        quiet.addHandler(logging.NullHandler())
        self._runner = web.AppRunner(application, access_log=None, logger=quiet, keepalive_timeout=IDLE_SECONDS)
        self._loop = asyncio.new_event_loop()
        try:
            self._listener = self._loop.run_until_complete(self._listen(host, port))
        except (OSError, OverflowError, UnicodeError) as error:
            self._loop.close()
            raise InputError(
                f"The dashboard cannot listen on {host}, port {port} ({error}). "
                "Give it a free `port`, and as `host` one of this machine's addresses."
            ) from None
        self.port: int = self._listener.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._hang_up(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _listen(self, host: str, port: int) -> asyncio.Server:
        await self._runner.setup()
        protocol = self._runner.server
        assert protocol is not None
        return await self._loop.create_server(lambda: self._guard.admit(protocol()), host, port)

    async def _hang_up(self) -> None:
        """At once: a graceful shutdown would wait for a client that never reads."""
        self._listener.close()
        for connection in self._runner.server.connections if self._runner.server else ():
            if connection.transport:
                connection.transport.abort()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
