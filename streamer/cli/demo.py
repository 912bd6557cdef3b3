"""rtstream demo"""

import datetime as dt
import logging
import tempfile
import threading
from pathlib import Path
from typing import Annotated, TextIO

from streamer.cli.daemon import started
from streamer.cli.flags import with_settings
from streamer.cli.options import PACE, number_option
from streamer.offline.simulated_feed import Row, json_lines, simulated_days
from streamer.settings import Settings
from streamer.support.errors import UserError
from streamer.transports.embedded import Embedded

log = logging.getLogger(__name__)

_HISTORY_DAYS = 90
_LIVE_DAYS = 120
_SETTINGS = ("http", "model", "particles", "seed", "log_format", "log_level")
"""No other reaches the demo, so it cannot touch the state folder or the broker of a real feed."""


@with_settings(*_SETTINGS)
def demo(
    regions: Annotated[int, number_option("How many regions.", most=10_000)] = 12,
    pace: Annotated[float, PACE] = 3,
    *,
    settings: Settings,
) -> None:
    """Play a simulated feed into the live page. Nothing is kept."""
    if settings.http == "off":
        raise UserError("the demo is a web page, so --http cannot be off")
    days = list(simulated_days(regions, _HISTORY_DAYS + _LIVE_DAYS, dt.date.today(), abs(settings.seed)))
    with tempfile.TemporaryDirectory(prefix="rtstream-demo-") as scratch:
        folder = Path(scratch)
        chosen = settings.model_dump(include=set(_SETTINGS))
        settings = Settings(**chosen, state=folder / "state", out=folder / "out")
        feed = folder / "simulated.jsonl"
        feed.write_text("".join(map(json_lines, days[:_HISTORY_DAYS])), encoding="utf-8")
        with feed.open("a", encoding="utf-8") as file, started(settings) as (store, monitor, stop):
            log.info("playing %d simulated regions, a day every %g s; Ctrl-C ends the demo", regions, pace)
            player = threading.Thread(target=_play, args=(file, days[_HISTORY_DAYS:], pace, stop))
            player.start()
            try:
                Embedded(settings, store, monitor, stop).run(feed, follow=True)
            finally:
                stop.set()
                player.join()


def _play(file: TextIO, days: list[list[Row]], pace: float, stop: threading.Event) -> None:
    for rows in days:
        if stop.wait(pace):
            return
        print(json_lines(rows), end="", file=file, flush=True)
    log.info("the feed has reached today; the page stays up")
