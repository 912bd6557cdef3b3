"""From a file's rows to the reports that they mean.

A rule takes a table and returns it, mended, or warns or refuses. `pipeline` applies the rules in order.
"""
