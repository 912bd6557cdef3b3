"""Pooled forecasts: a later stage that reads what the series publish, and never feeds back.

A **period** is a week or a month; a daily series is pooled by its weeks to Saturdays. In order of use:

- `track.py` keeps one series' past: its numbers, and what it knew and forecast at the end of each period.
- `panel.py` finds a series' peers and signals, and lays their tracks side by side.
- `features.py` describes each forecast in that panel, past or present.
- `regression.py` learns from the errors of the past forecasts how to correct the present ones.
- `trust.py` learns how much of that correction to apply, and how wide to make the intervals.
- `correction.py` applies it to a forecast, which makes the message.
- `stage.py` decides when all this is done, and for which series.
"""
