"""The rules of small forecast hubs, written into the folder `hub`."""

import json
from pathlib import Path

from tests.made_up import date


def optional(*values):
    return {"required": None, "optional": list(values) or None}


def required(*values):
    return {"required": list(values), "optional": None}


def weeks(first, count=12):
    return [str(date(first + 7 * n)) for n in range(count)]


def quantiles(*levels, **value):
    ids = {"required": list(levels or (0.025, 0.5, 0.975))}
    return {"output_type_id": ids, "is_required": True, "value": {"type": "double", "minimum": 0} | value}


def samples(fewest=4, most=4, *, compound=("reference_date", "location"), needed=False, **rules):
    counts = {"min_samples_per_task": fewest, "max_samples_per_task": most}
    rules = {"type": "character", "max_length": 6, "compound_taskid_set": compound} | counts | rules
    return {"output_type_id_params": rules, "is_required": needed, "value": {"type": "integer", "minimum": 0}}


def task(name="flu", outputs=None, about=None, **changes):
    """A model task. A task id that is changed to None is taken out."""
    ids = {
        "reference_date": optional(*weeks(-14)),
        "target": optional(name),
        "horizon": optional(-1, 0, 1, 2),
        "location": optional("01", "02", "39"),
        "target_end_date": optional(*weeks(-21, 16)),
    }
    metadata = {"target_id": name, "target_keys": {"target": name}, "target_units": "count"}
    return {
        "task_ids": {task_id: values for task_id, values in (ids | changes).items() if values},
        "output_type": outputs or {"quantile": quantiles(), "sample": samples()},
        "target_metadata": [metadata | {"is_step_ahead": True, "time_unit": "week"} | (about or {})],
    }


def a_round(*tasks, **changes):
    return {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks} | changes


def write(path, text):
    Path("hub", path).parent.mkdir(parents=True, exist_ok=True)
    Path("hub", path).write_text(text, encoding="utf-8")


def hub(*rounds, **more):
    rounds = [each if "round_id" in each else a_round(each) for each in rounds]
    write("hub-config/tasks.json", json.dumps({"rounds": rounds} | more))
