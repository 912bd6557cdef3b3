"""What the user is told about a submission: what it leaves out, changes or assumes."""

from collections.abc import Collection

from streamer.support.text import listed


class Notes:
    def __init__(self) -> None:
        self._series: dict[str, set[str]] = {}

    def add(self, remark: str, *series: str) -> None:
        """A remark is made once, with all the series that it is about."""
        self._series.setdefault(remark, set()).update(series)

    def lines(self, all_series: Collection[str]) -> list[str]:
        def names(series: set[str]) -> str:
            return "all series" if 1 < len(series) == len(all_series) else listed(sorted(series))

        return [f"{remark}: {names(series)}" if series else remark for remark, series in self._series.items()]
