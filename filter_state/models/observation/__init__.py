"""How expected cases become the counts in reports. An `Observation` knows no compartment.

`poisson` takes counts at face value. `reporting` allows for weekdays, backlogs and outliers: `mixture` is its
likelihood, `pattern` is what it has learnt from a region's past, and `weekdays` the weekly part of that.

These serve `seir`, `sir` and a user's own transmission model. The default model uses none of them.
"""
