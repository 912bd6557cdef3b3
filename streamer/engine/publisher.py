"""Makes a region's messages, and gives those that say something new their next revision."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import orjson

from filter_state.checkpoints.replay import Step
from filter_state.data.day import Day
from filter_state.data.series import Series
from streamer.messages.kinds import KindName
from streamer.messages.results import Withdrawn, estimate_of, forecast_of
from streamer.messages.series_names import parse_name
from streamer.messages.smoothed import latest_reading, smoothed_of
from streamer.messages.update import Message, Update
from streamer.settings.method import Method
from streamer.state.record import Record

# A message is written out once, and these fields are then set in its text. The first match is the field
# itself: a quote inside a name is escaped, and labels come later.
_REVISION_0, _NO_AS_OF = b',"revision":0', b',"as_of":null'


class Publisher:
    """Adds messages to `update`, and notes their revisions in `record`. A message that equals the last one
    published is left out, unless `again` is set."""

    def __init__(self, method: Method, record: Record, update: Update) -> None:
        self._method, self._record, self._update = method, record, update
        self._model, self._revisions = method.filter.model, record.revisions
        self._region, labels = parse_name(update.region, record.split_by)
        self._labels = dict(labels)
        self.is_recomputing = False
        """Whether the messages are for the local store alone, and so change no revision."""

    def estimate(self, step: Step, recent: Sequence[Day], *, again: bool = False) -> None:
        estimate = estimate_of(self._region, self._model, step, recent, self._method.trend_min_cases)
        json, ordinal = self._as_json(estimate), step.day.ordinal
        if (not self.is_recomputing and self._revisions.next_revision(ordinal, json) is not None) or again:
            json = _revised(json, self._revisions.last_revision(ordinal))
            self._update.estimates.append(Message(estimate["date"], json))

    def forecast(self, series: Series, step: Step, recent: Sequence[Day], *, again: bool = False) -> None:
        forecast, samples = None, self._method.forecast_samples
        if horizon := self._method.horizon:
            last_count = series.last_count(step.day.ordinal) if step.day.absent else None
            forecast = forecast_of(self._region, self._model, step, recent, horizon, samples, last_count)
        self._update.forecasts += self._replace("forecast", forecast, again)

    def smoothed(self, series: Series, last: Step, *, again: bool = False) -> None:
        smoothed = None
        if smoother := self._method.smoother:
            reading = latest_reading(self._model, last.state.memory, series)
            smoothed = smoothed_of(
                self._region, self._model.name, smoother, series, reading, self._method.measure
            )
        self._update.smoothed += self._replace("smoothed", smoothed, again)

    def withdraw(self, *kinds: KindName, estimates_but: range | None = None) -> None:
        """Withdraws the last message of each of these kinds and, if a range of days is given, the estimates
        of all days outside it."""
        earlier = set(self._revisions.withdrawals(self._update.region))
        if estimates_but is not None:
            self._revisions.withdraw_estimates(but=estimates_but)
        for kind in kinds:
            self._revisions.latest[kind].withdraw()
        self._update.withdrawn += [each for each in self.withdrawals() if each not in earlier]

    def withdrawals(self) -> list[Withdrawn]:
        return [
            replace(each, labels=self._labels) for each in self._revisions.withdrawals(self._update.region)
        ]

    def _replace(self, kind: KindName, message: Mapping[str, Any] | None, again: bool) -> list[Message]:
        """Publishes a forecast or a smoothed past in place of the last one. None withdraws the last one."""
        latest = self._revisions.latest[kind]
        if message is None:
            if latest.fingerprint is not None and not self.is_recomputing:
                self.withdraw(kind)
            return []
        json = self._as_json(message)
        # The first release's forecasts had no revision, and their stored fingerprints must still match.
        if not self.is_recomputing and latest.next_revision(json.replace(_REVISION_0, b"", 1)) is not None:
            self._record.as_of[kind] = self._record.ledger.latest_as_of
        elif not again:
            return []
        if as_of := self._record.as_of[kind]:
            json = json.replace(_NO_AS_OF, b',"as_of":' + orjson.dumps(dt.date.fromordinal(as_of)), 1)
        return [Message(message["date"], _revised(json, latest.last_revision))]

    def _as_json(self, message: Mapping[str, Any]) -> bytes:
        return orjson.dumps({**message, "labels": self._labels} if self._labels else message)


def _revised(json: bytes, revision: int) -> bytes:
    return json.replace(_REVISION_0, b',"revision":%d' % revision, 1)
