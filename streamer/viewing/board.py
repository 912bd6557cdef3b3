"""Every region's overview, brought up to date when someone looks. Until then it costs nothing."""

import threading
from pathlib import Path

from streamer.viewing.overview import Overview, overviews
from streamer.viewing.reader import open_reader


class Board:
    """Safe to use from any thread."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._known: dict[str, tuple[int, Overview]] = {}
        """Each region's overview, beside the fingerprint of the results that it was made from."""

    def regions(self) -> list[Overview]:
        """In the order of their names."""
        with self._lock, open_reader(self.folder) as reader:
            fingerprints = reader.fingerprints()
            known = {name: each for name, each in self._known.items() if each[0] == fingerprints.get(name)}
            for overview in overviews(reader, [name for name in fingerprints if name not in known]):
                known[overview.region] = fingerprints[overview.region], overview
            self._known = known
            return [known[name][1] for name in sorted(known)]

    def faults(self) -> dict[str, str]:
        """The regions that are set aside, each with the reason."""
        with open_reader(self.folder) as reader:
            return reader.faults()
