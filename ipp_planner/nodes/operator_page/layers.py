"""What the page draws, in parts that it fetches again only when they change."""

import gzip
import json
import math
import secrets
import time
from dataclasses import dataclass
from typing import Any

# Bytes a second that each layer may cost a client. With the status they stay under 50 kB, however long the run.
RATES = {"site": 8000, "field": 8000, "tracks": 8000, "plans": 6000, "terms": 4000, "readings": 3000}


@dataclass(frozen=True)
class Body:
    """JSON, encoded once for all clients."""

    plain: bytes
    packed: bytes

    @classmethod
    def of(cls, content: Any) -> "Body":
        plain = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
        return cls(plain, gzip.compress(plain, 5))


@dataclass(frozen=True)
class _Layer:
    body: Body
    version: str
    due_at: float


class Layers:
    """Each layer has one writing thread. A larger one is renewed less often, so the traffic has a bound."""

    def __init__(self) -> None:
        self._layers = dict.fromkeys(RATES, _Layer(Body.of(None), "", -math.inf))
        self.asked_at = -math.inf  # when a client last asked for the versions

    def is_due(self, name: str) -> bool:
        return time.monotonic() >= self._layers[name].due_at

    def put(self, name: str, content: Any) -> None:
        if (body := Body.of(content)).plain != self._layers[name].body.plain:
            self._layers[name] = _Layer(body, secrets.token_hex(4), time.monotonic() + len(body.packed) / RATES[name])

    def get(self, name: str) -> Body:
        return self._layers[name].body

    def versions(self) -> dict[str, str]:
        self.asked_at = time.monotonic()
        return {name: layer.version for name, layer in self._layers.items()}
