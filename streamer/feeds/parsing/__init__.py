"""From cells to a `table` of reports.

`series`, `dating` and `numbers` each parse their own columns, and `assembly` joins them row by row.
"""
