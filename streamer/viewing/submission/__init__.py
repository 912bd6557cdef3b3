"""Forecasts as one hubverse hub takes them, by the rules in a clone of that hub.

    submission = prepare(read_hub(folder), forecasts, Request(target="wk inc flu hosp"))

The words are the hubverse's. A hub collects forecasts in *rounds*, one file a round. A
*task* is one thing to forecast: a value for each *task id*, which are columns such as target, location and
horizon. A *model task* lists the values that each task id may have, and the *output types*, such as quantiles
or samples, that are taken for them.

`assembly.py` leads through the steps:

    config.py        reads the hub's rules
    rounds.py        chooses the round, and numbers its horizons
    predictions.py   matches each period of each series to a task
    units.py         checks that the feed is in the target's unit
    completeness.py  drops the predictions that the hub takes only together with others that we lack
    outputs.py       writes each prediction's quantiles, samples or point forecasts
    notes.py         tells the user what was left out, cut or assumed
"""
