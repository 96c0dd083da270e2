"""Every reading that a member holds, each once, and what it takes to fill the gaps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from ipp_planner.mission.recording.entries import Entry, Reading, TrackPoint
from ipp_planner.mission.team.messages import Batch, Holding, Report, Sender, Stream

Shared: TypeAlias = Reading | TrackPoint

BATCH_ENTRIES, BATCHES_PER_ANSWER = 25, 40
EARLY_ENTRIES = 10 * BATCH_ENTRIES * BATCHES_PER_ANSWER  # how far past a gap entries are kept


class ReadingStore:
    """Entries are released in their stream's order, so every member sees the same streams."""

    def __init__(self, past: Iterable[Entry] = ()) -> None:
        self._streams: dict[Stream, list[Shared]] = defaultdict(list)
        self._early: dict[Stream, dict[int, Shared]] = defaultdict(dict)
        self.add(past)

    def add(self, entries: Iterable[Entry]) -> list[Shared]:
        """The entries that now count for the first time."""
        fresh = []
        for entry in entries:
            if isinstance(entry, Reading | TrackPoint):
                stream = Stream(entry.robot, entry.session, isinstance(entry, TrackPoint))
                held, early = self._streams[stream], self._early[stream]
                if len(held) <= entry.sequence < len(held) + EARLY_ENTRIES:
                    early[entry.sequence] = entry
                while len(held) in early:
                    held.append(early.pop(len(held)))
                    fresh.append(held[-1])
        return fresh

    def amend(self, entries: Iterable[Shared]) -> None:
        """Replace entries that are held by their better placed selves."""
        for entry in entries:
            held = self._streams[Stream(entry.robot, entry.session, isinstance(entry, TrackPoint))]
            if entry.sequence < len(held):
                held[entry.sequence] = entry

    def count(self, stream: Stream) -> int:
        return len(self._streams.get(stream, ()))

    def holdings(self, peers: Iterable[Report], *, tracks: bool) -> tuple[Holding, ...]:
        """What is held. Where a peer holds more, the one that holds the most is asked for it."""
        most = {stream: (len(held), "") for stream, held in self._streams.items()}
        for peer in peers:
            for holding in peer.holdings:
                if (tracks or not holding.stream.is_track) and holding.count > most.get(holding.stream, (0,))[0]:
                    most[holding.stream] = holding.count, peer.sender.robot
        return tuple(Holding(stream, self.count(stream), peer) for stream, (_, peer) in most.items())

    def batches(self, sender: Sender, stream: Stream, first: int) -> Iterator[Batch]:
        held = self._streams.get(stream, [])
        for start in range(max(first, 0), len(held), BATCH_ENTRIES)[:BATCHES_PER_ANSWER]:
            yield Batch(sender, stream, start, tuple(held[start : start + BATCH_ENTRIES]))
