"""Models by name: those that come with rtstream, and a user's own as MODULE:CLASS.

A new built-in model is one more entry in `MODELS`.
"""

import inspect
import math
import sys
from importlib import import_module
from pathlib import Path

from filter_state.models.composition import Observed
from filter_state.models.observation.poisson import Poisson
from filter_state.models.observation.reporting import Reporting
from filter_state.models.protocol import Model, Observation, Parameter, Process, Transmission
from filter_state.models.surveillance import Surveillance
from filter_state.models.transmission.seir import Seir
from filter_state.models.transmission.sir import Sir
from filter_state.toolkit.seirfansy.model import Seirfansy

MODELS: dict[str, type[Model]] = {model.name: model for model in (Surveillance, Seir, Sir, Seirfansy)}
OBSERVATIONS: dict[str, Observation] = {"poisson": Poisson(), "surveillance": Reporting()}


def find_model(name: str) -> type[Process]:
    """The class of a `Model` or of a `Transmission`. Naming a module runs it, so take no name from a feed."""
    if name in MODELS:
        return MODELS[name]
    module, _, attribute = name.partition(":")
    if not all(word.isidentifier() for word in (*module.split("."), attribute)):
        raise ValueError(f"must be one of {', '.join(MODELS)}, or your own as MODULE:CLASS (with no .py)")
    # Last, so that a stray file in the working folder cannot take the place of a library.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = getattr(import_module(module), attribute)
    except Exception as error:
        raise ValueError(f"cannot load {name}: {type(error).__name__}: {error}") from None
    if not (inspect.isclass(found) and issubclass(found, Model | Transmission)):
        raise ValueError(f"{name} is not a subclass of Transmission or of Model")
    if lacking := _lacking(found):
        raise ValueError(f"{name} lacks {', '.join(lacking)}")
    # Its fields go into the stamp of its snapshots, by their repr.
    if "__dataclass_fields__" not in vars(found):
        raise ValueError(f"{name} must be marked @dataclass(frozen=True)")
    return found


def _lacking(model: type[Process]) -> list[str]:
    """What the daemon needs of a model. `indicators` is not abstract, since the toolkit can do without it."""
    lacking = [name for name in ("name", "states") if not hasattr(model, name)]
    lacking += sorted(model.__abstractmethods__)
    return [*lacking, "indicators"] if model.indicators is Process.indicators else lacking


def _check_members(process: Process) -> None:
    """Slips in a user's model that would otherwise show only deep in the filter."""
    for member in ("states", "people", "parameters"):
        value = getattr(process, member, ())
        if isinstance(value, str | Parameter) and len(value) > 1:  # ("I") does no harm.
            raise ValueError(f"{process.name}: {member} must be a tuple; a lone one needs a comma after it")
    for each in process.parameters:
        if not all((0 if each.log else -math.inf) < bound < math.inf for bound in (each.low, each.high)):
            raise ValueError(f"{process.name}: {each.name} needs finite bounds, and above 0 if log=True")


def observed(process: Process, observation: str | None) -> Model:
    """The model that is `process` seen through the observation model of this name.

    By default a whole model keeps its own way of counting, and a `Transmission` gets `surveillance`.
    """
    _check_members(process)
    if isinstance(process, Model):
        # Naming the observation model that a built-in model has anyway changes nothing.
        own = {Surveillance: "surveillance", Seir: "poisson", Sir: "poisson"}.get(type(process))
        if observation in (None, own):
            return process
    if not isinstance(process, Transmission):
        raise ValueError(f"observation: the {process.name} model has one of its own, which cannot be swapped")
    return Observed(process, OBSERVATIONS[observation or "surveillance"])
