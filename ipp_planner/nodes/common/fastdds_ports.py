"""Keeps a restarted node off the shared-memory ports that a killed one left behind.

If a process dies while it takes a message, Fast DDS's publishers go on writing to its old port. A successor that gets
the same port number is then matched with them, and hears nothing until they are restarted too.
"""

import fcntl
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

FOLDER = Path("/dev/shm")
FIRST_PORT, PORTS_A_DOMAIN = 7400, 250
MOST = 20  # Fast DDS gives up after a hundred ports


@contextmanager
def avoiding_dead_ports(domain: int) -> Iterator[None]:
    """A port counts as taken while its lock file is locked, so a node that is made meanwhile gets another."""
    with ExitStack() as stack:
        for _, path in sorted(_lock_files(domain), reverse=True)[:MOST]:
            with suppress(OSError):  # Its owner is alive, or is another user.
                fcntl.flock(stack.enter_context(path.open()), fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


def _lock_files(domain: int) -> Iterator[tuple[float, Path]]:
    """Each with the time at which it was made."""
    for path in FOLDER.glob("fast*_port*_el"):
        port = re.search(r"port(\d+)_el", path.name)
        if port and (int(port[1]) - FIRST_PORT) // PORTS_A_DOMAIN == domain:
            with suppress(OSError):
                yield path.stat().st_mtime, path
