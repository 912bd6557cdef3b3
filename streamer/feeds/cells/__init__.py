"""From a grid to the cells that are used.

`layout` finds each field's column, `selection` picks the rows, and `gathering` collects their cells.
"""
