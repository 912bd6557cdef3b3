"""rtstream forget"""

import datetime as dt
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated

import typer

from filter_state.checkpoints.packing import DamagedError, UnreadableError
from streamer.cli.flags import with_settings
from streamer.cli.options import date_option
from streamer.cli.orders import print_outcome, require_folder_of_results
from streamer.messages.orders import Forget
from streamer.messages.reports import region_name
from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.settings.by_series import EstimationSettings
from streamer.settings.kafka import CONNECTION_SETTINGS
from streamer.state.record import FIRST_PAGE, HEADER, Record, stamp_of
from streamer.state.store import open_store
from streamer.support.errors import UserError
from streamer.support.text import counted
from streamer.transports.embedded import Embedded
from streamer.viewing.reader import open_reader


@with_settings("state", "out", *CONNECTION_SETTINGS, EstimationSettings)
def forget(
    region: Annotated[str, typer.Argument(help="The region's exact name.")],
    before: Annotated[dt.date | None, date_option("Only the reports dated before this day.")] = None,
    after: Annotated[dt.date | None, date_option("Only the reports dated after this day.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Go ahead; otherwise only say what would go.")] = False,
    *,
    settings: Settings,
) -> None:
    """Remove a region's reports, or those of some dates, and withdraw the results that rest on them."""
    if before and after and before <= after:
        raise UserError("with both --after and --before, the days between them go, so --after comes first")
    (_on_kafka if settings.kafka else _embedded)(Forget(region, before, after), settings, yes)


def _on_kafka(order: Forget, settings: Settings, yes: bool) -> None:
    from streamer.transports import kafka

    with kafka.open_desk(settings) as desk:
        order = _announce(order, desk.parts, yes)
        print_outcome(desk.submit([order]))


def _embedded(order: Forget, settings: Settings, yes: bool) -> None:
    with open_reader(settings.state) as reader:
        if reader.is_copy:
            raise UserError(f"{settings.state} is a copy of state kept in Kafka; give --kafka")
        order = _announce(order, reader.parts, yes)
    require_folder_of_results(settings.out)
    with open_store(settings.state) as store:
        update = Embedded(settings, store, Monitor(settings), threading.Event()).forget(order)
        parts = store.parts(order.region)
    print(f"Done. {counted(len(update.withdrawn), 'result is', 'results are')} withdrawn in withdrawn.jsonl.")
    if FIRST_PAGE in parts and stamp_of(parts[HEADER]) != settings.method(order.region).stamp:
        print("The region was computed with other settings than these, so the next run will compute it anew.")


def _announce(order: Forget, parts_of: Callable[[str], Mapping[str, bytes]], yes: bool) -> Forget:
    """Say what would be removed, and return the order under the region's stored name if it is to go ahead."""
    parts = parts_of(order.region)
    if not parts and order.region.strip() and (tidy := region_name(order.region)) != order.region:
        order, parts = replace(order, region=tidy), parts_of(tidy)
    try:
        ledger = Record(parts).ledger
    except DamagedError as error:
        raise UserError(
            f"{order.region!r} is damaged ({error}); run `rtstream check --repair` first"
        ) from None
    except UnreadableError as error:
        raise UserError(f"cannot read the ledger of {order.region!r}: {error}") from None
    if not len(ledger):
        raise UserError(f"there is no region {order.region!r}; `rtstream show` lists their exact names")
    if not (dates := set(filter(order.covers, ledger.dates()))):
        held = _span(ledger.dates())
        raise UserError(f"there is nothing to forget: the reports of {order.region!r} are {held}")
    left = ledger.without(dates)
    going, staying = counted(len(ledger) - len(left), "report"), counted(len(left), "stays", "stay")
    rest = f"{staying}, {_span(left.dates())}" if len(left) else "The region goes with them"
    print(f"To be removed: {going} of {order.region!r}, {_span(dates)}. {rest}.", flush=True)
    if not yes:
        raise UserError("nothing was removed; add --yes to go ahead")
    return order


def _span(ordinals: set[int]) -> str:
    first, last = map(dt.date.fromordinal, (min(ordinals), max(ordinals)))
    return f"from {first} to {last}" if first < last else f"dated {first}"
