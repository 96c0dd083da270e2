"""The page's address and token, and how the operator is told of them."""

import fcntl
import io
import ipaddress
import logging
import re
import secrets
import socket
import struct
import sys
from contextlib import suppress
from urllib.parse import quote

import segno

from ipp_planner.errors import InputError

log = logging.getLogger(__name__)

TOKEN_BYTES = 16
SHORT_TOKEN = 12  # characters: fewer may be guessed
EVERY_ADDRESS = "", "0.0.0.0", "::"
SIOCGIFADDR = 0x8915  # asks Linux for an interface's IPv4 address
VIRTUAL_INTERFACES = "docker", "br-", "veth", "virbr"  # which no phone reaches


def checked_token(token: str) -> str:
    """A random one, if it is empty."""
    if not re.fullmatch(r"[!-~]{0,256}", token):
        raise InputError("The parameter token cannot be sent in a header. Use up to 256 ASCII characters, no spaces.")
    return token or secrets.token_urlsafe(TOKEN_BYTES)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def page_address(host: str, port: int, token: str) -> str:
    """The token is in the fragment, which a browser never sends on."""
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/#token={quote(token, safe='')}"


def announce(host: str, port: int, token: str) -> None:
    """On standard output and not in the ROS log, which is broadcast and stored."""
    first, *others = (
        page_address(each, port, token) for each in (_own_addresses() if host in EVERY_ADDRESS else [host])
    )
    code = io.StringIO()
    has_half_blocks = (sys.stdout.encoding or "").lower().startswith("utf")
    segno.make(first, micro=False).terminal(code, compact=has_half_blocks, border=2)
    lines = [code.getvalue().rstrip("\n"), f"The operator's page: {first}", *(f"Or: {other}" for other in others)]
    if is_loopback(host):
        lines.append("Only this machine reaches it. For a phone, set the dashboard's host to 0.0.0.0.")
    elif len(token) < SHORT_TOKEN:
        log.warning("The token is short enough to guess, and others can reach the page. Leave it out, or lengthen it.")
    print("\n".join(lines), flush=True)


def _own_addresses() -> list[str]:
    """Wireless interfaces first, as a phone is on one of those."""
    found = []
    with socket.socket() as probe:
        for _, name in sorted(socket.if_nameindex(), key=lambda interface: not interface[1].startswith("wl")):
            with suppress(OSError):  # It has no address.
                answer = fcntl.ioctl(probe, SIOCGIFADDR, struct.pack("256s", name.encode()))
                found += [] if name.startswith(VIRTUAL_INTERFACES) else [socket.inet_ntoa(answer[20:24])]
    return [address for address in found if not is_loopback(address)] or ["127.0.0.1"]
