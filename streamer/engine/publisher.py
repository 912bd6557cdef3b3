"""Makes a region's messages, and gives those that say something new their next revision."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import orjson

from filter_state.checkpoints.replay import Step
from filter_state.data.day import Day
from filter_state.data.series import Series
from streamer.messages.results import Withdrawn, estimate_of, forecast_of
from streamer.messages.series_names import parse_name
from streamer.messages.smoothed import latest_reading, smoothed_of
from streamer.messages.update import Message, Update
from streamer.settings.estimation import Method
from streamer.state.record import Record

Kind = Literal["forecast", "smoothed"]


class Publisher:
    """It adds messages to `update`, and notes them in `record`. With `again`, it adds those that say nothing
    new as well."""

    def __init__(self, method: Method, record: Record, update: Update) -> None:
        self._method, self._record, self._update = method, record, update
        self._model, self._revisions = method.filter.model, record.revisions
        self._region, labels = parse_name(update.region, record.split_by)
        self._labels = dict(labels)
        self.is_recomputing = False
        """Whether the messages are for the local store alone, and so change no revision."""

    def estimate(self, step: Step, recent: Sequence[Day], *, again: bool = False) -> None:
        estimate = estimate_of(self._region, self._model, step, recent, self._method.trend_min_cases)
        if self._labels:
            estimate["labels"] = self._labels
        json, ordinal = orjson.dumps(estimate), step.day.ordinal
        is_new = not self.is_recomputing and self._revisions.next_revision(ordinal, json) is not None
        if not (is_new or again):
            return
        if revision := self._revisions.last_revision(ordinal):
            estimate["revision"] = revision
            json = orjson.dumps(estimate)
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

    def withdraw(self, *kinds: Kind, estimates_but: range | None = None) -> None:
        """The last message of these kinds and, if a range is given, the estimates of all other days."""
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

    def _replace(self, kind: Kind, message: Mapping[str, Any] | None, again: bool) -> list[Message]:
        """For a kind of which only the last message stands."""
        latest = self._revisions.latest[kind]
        if message is None:
            if latest.fingerprint is not None and not self.is_recomputing:
                self.withdraw(kind)
            return []
        # The lists are nearly all of it, so they are written out once for the fingerprint and the message.
        fields: dict[str, Any] = {
            name: orjson.Fragment(orjson.dumps(value)) if isinstance(value, list) else value
            for name, value in message.items()
        }
        if self._labels:
            fields["labels"] = self._labels
        # Fingerprints were stored before forecasts had a revision.
        content = orjson.dumps({name: value for name, value in fields.items() if name != "revision"})
        if not self.is_recomputing and latest.next_revision(content) is not None:
            self._record.as_of[kind] = self._record.ledger.latest_as_of
        elif not again:
            return []
        fields["revision"] = latest.last_revision
        if as_of := self._record.as_of[kind]:
            fields["as_of"] = dt.date.fromordinal(as_of)
        return [Message(message["date"], orjson.dumps(fields))]
