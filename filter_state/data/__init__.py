"""What the filter reads: a region's `ledger` of reports, laid out as a `series` with one `day` a row.

`nowcast/` allows for days that are still being revised, and `sequences` makes days of plain numbers.
`measures` says what a feed's numbers are, `rhythm` gathers published days into weeks or months, and
`intervals` turns distributions of delays into daily shares. Nothing here knows a model.
"""
