"""Pooled forecasts: a later stage that reads what the series publish, and never feeds back.

`track.py` keeps one series' past, and `panel.py` lines peers up. From the `features.py` of their past
forecasts, `regression.py` learns where the present ones will err, and `trust.py` how far to believe that.
`correction.py` makes the message, and `stage.py` decides when, and for whom.
"""
