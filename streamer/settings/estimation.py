"""The settings on which one series' results depend, and how they become its `Method`."""

import dataclasses
import math
import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from filter_state.catalogue import MODELS, OBSERVATIONS, find_model, observed
from filter_state.data.intervals import gamma_shares, mean_days, stage_shares
from filter_state.data.measures import Measure, measure_of
from filter_state.data.nowcast import Nowcaster
from filter_state.inference.nested import FilterConfig
from filter_state.inference.smoothing.smoother import Smoother
from filter_state.models.composition import Observed
from filter_state.models.diseases import DISEASES
from filter_state.models.protocol import Model
from filter_state.models.surveillance import Surveillance
from streamer.messages.reports import Population
from streamer.settings.intervals import Delay, GenerationInterval, shares_of
from streamer.settings.method import Method
from streamer.settings.splitting import MeasureSetting
from streamer.support.errors import explain

MAX_PARTICLES = 20_000_000
_STAGES = ("latent_days", "infectious_days")


def _one_of(known: dict[str, Any], advice: str = "") -> AfterValidator:
    def check(name: str) -> str:
        if name not in known:
            raise ValueError(f"must be one of {', '.join(known)}{advice}")
        return name

    return AfterValidator(check)


def _loadable(model: str) -> str:
    find_model(model)
    return model


def _particle_counts(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*[xX]\s*(\d{1,9})\s*", text)
    outer, inner = map(int, match.groups()) if match else (0, 0)
    if min(outer, inner) < 1 or outer * inner > MAX_PARTICLES:
        raise ValueError(
            f"must be KxM, such as 100x200, with each at least 1 and {MAX_PARTICLES:,} at most in all"
        )
    return outer, inner


def _split_at_commas(shares: object) -> object:
    """So that one flag can give all the shares, as 0.6,0.3,0.1."""
    if isinstance(shares, list) and all(isinstance(share, str) for share in shares):
        return ",".join(shares).split(",") if shares else []
    return shares


def _without_exponent(number: object) -> object:
    """1.341e9 is a whole number in TOML and JSON, so it is one in a flag too."""
    is_scientific = isinstance(number, str) and re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", number)
    return float(str(number)) if is_scientific else number


def _checked_by_nowcaster(shares: list[float]) -> list[float]:
    return list(Nowcaster(tuple(shares)).delays)


DelayShares = Annotated[list[float], BeforeValidator(_split_at_commas), AfterValidator(_checked_by_nowcaster)]
DiseaseName = Annotated[str, _one_of(DISEASES, "; for another disease, give --generation-interval MEAN,SD")]
Days = Annotated[float, Field(gt=0, le=100, allow_inf_nan=False)]
Particles = Annotated[str, AfterValidator(lambda text: "{}x{}".format(*_particle_counts(text)))]


class RegionSettings(MeasureSetting):
    """The settings for which a region or a label can have its own value."""

    model_config = ConfigDict(extra="forbid", protected_namespaces=())

    model: Annotated[str, AfterValidator(_loadable)] = Field(
        "surveillance", description=f"One of {', '.join(MODELS)}, or your own as MODULE:CLASS."
    )
    observation: Annotated[str, _one_of(OBSERVATIONS)] | None = Field(
        None,
        description="poisson or surveillance: how seir, sir or your own transmission model is counted. "
        "By default poisson for the first two.",
    )
    disease: DiseaseName | None = Field(
        None, description=f"Preset generation interval and delay: {', '.join(DISEASES)}."
    )
    generation_interval: GenerationInterval = Field(
        None, description="MEAN,SD of the days between infections; in TOML also a list of shares from day 1."
    )
    infection_to_report: Delay = Field(
        None, description="MEAN,SD of the days from infection to a report's date; or shares from day 0."
    )
    latent_days: Days | None = Field(None, description="Mean days from infection to being infectious.")
    infectious_days: Days | None = Field(None, description="Mean days of being infectious.")
    population: Annotated[Population | None, BeforeValidator(_without_exponent)] = Field(
        None, description="For regions whose reports give none."
    )
    particles: Particles | None = Field(
        None,
        description="Outer by inner particles, as KxM: by default {}x{} for surveillance, whose inner ones "
        "are Gaussians, else {}x{}.".format(*Surveillance.layers, *Model.layers),
    )
    horizon: int = Field(14, ge=0, le=366, description="Days to forecast; 0 for no forecasts.")
    forecast_samples: int = Field(
        0, ge=0, le=1000, description="Sample paths to put in each forecast, for hubs."
    )
    seed: int = Field(0, description="All randomness follows from it.")
    trend_min_cases: int = Field(10, ge=0, description="No trend is called on a week with fewer cases.")
    smoothed: bool = Field(True, description="Publish past Rt and infections, given all the counts so far.")
    nowcast: bool = Field(True, description="Allow for recent counts that are still being revised.")
    reporting_delays: DelayShares = Field(
        [],
        description="The shares of cases reported after 0, 1, 2... days, such as 0.6,0.3,0.1, "
        "until the feed has shown its own. Percentages and levels ignore them.",
    )
    model_options: dict[str, Any] = Field({}, description="The model's other fixed parameters, by name.")

    def build_model(self) -> Model:
        """Raises ValueError if the model does not take these settings."""
        model = find_model(self.model)
        known = [field.name for field in dataclasses.fields(model)]  # type: ignore[arg-type]
        options = self._interval_options(known)
        options |= self.model_dump(include=set(_STAGES), exclude_none=True)
        if misplaced := self.model_options.keys() & _STAGES:
            raise ValueError(f"model_options: {min(misplaced)} is a setting of its own; move it out")
        options |= self.model_options
        if self.measure is not Measure.COUNT and "measure" in known:
            options["measure"] = self.measure
        if unknown := [name for name in options if name not in known]:
            raise ValueError(f"the {self.model} model has no {', '.join(unknown)}; it has {', '.join(known)}")
        try:
            built = observed(TypeAdapter(model).validate_python(options), self.observation)
        except ValidationError as error:
            raise ValueError(explain(error).removeprefix("message: ")) from None
        if (own := measure_of(built)) is self.measure:
            return built
        if self.measure is Measure.COUNT:
            raise ValueError(f"measure is a setting of its own; give --measure {own}")
        name = f"the {self.model} model{' with that observation' if self.observation else ''}"
        raise ValueError(f"{name} needs counts, so it cannot take --measure {self.measure}; the default can")

    def build_method(
        self, *, population_overrides_reports: bool = False, split_by: Sequence[str] = ()
    ) -> Method:
        model = self.build_model()
        outer, inner = _particle_counts(self.particles) if self.particles else model.layers
        # Late reports add to a count or a rate. A percentage or a level may be revised either way.
        delays = () if self.measure.is_averaged else tuple(self.reporting_delays)
        return Method(
            filter=FilterConfig(model, outer, inner, model.resample_below),
            seed=self.seed,
            horizon=self.horizon,
            trend_min_cases=self.trend_min_cases,
            population=self.population or math.inf,
            population_overrides_reports=population_overrides_reports,
            nowcaster=Nowcaster(delays) if self.nowcast else None,
            smoother=self._smoother(model) if self.smoothed else None,
            split_by=tuple(split_by),
            forecast_samples=self.forecast_samples,
            measure=self.measure,
        )

    def overridden_by(self, own: "RegionSettings") -> "RegionSettings":
        """These settings, with those that `own` has set in their place."""
        given = own.model_dump(exclude_unset=True)
        # There are three ways to give a generation interval: outright, by stages, and by disease. The way
        # that `own` takes must win, so the others are cleared. So are the options of another model.
        displaced: dict[str, Any] = {"generation_interval": None} if given.keys() & _STAGES else {}
        if given.keys() & {"disease", "generation_interval"}:
            displaced |= dict.fromkeys(("generation_interval", *_STAGES))
        if "disease" in given:
            displaced["infection_to_report"] = None
        options = self.model_options
        if given.get("model", self.model) != self.model:
            options, displaced["observation"] = {}, None
        shared = self.model_dump(include=set(RegionSettings.model_fields))
        return RegionSettings(**shared | displaced | given | {"model_options": options | own.model_options})

    def _generation_shares(self) -> tuple[float, ...]:
        """Empty if the interval is left to the model's stages."""
        if self.generation_interval:
            return shares_of(self.generation_interval, 1)
        if self.disease and not (self.latent_days or self.infectious_days):
            return gamma_shares(*DISEASES[self.disease].generation, 1)
        return ()

    def _interval_options(self, known: list[str]) -> dict[str, Any]:
        """Values for those of a model's `known` fields that follow from the generation interval.

        Its latent and infectious stages each get an equal part of the mean.
        """
        if not (self.generation_interval or self.disease):
            return {}
        shares, stages = self._generation_shares(), [name for name in _STAGES if name in known]
        mean = (
            mean_days(shares, 1) if self.generation_interval else DISEASES[str(self.disease)].generation.mean
        )
        options: dict[str, Any] = {name: round(mean / len(stages), 4) for name in stages}
        return options | ({"generation_shares": shares} if "generation_shares" in known else {})

    def _smoother(self, model: Model) -> Smoother | None:
        """It takes the model's generation interval. None if that is learnt, and no setting gives one."""
        process = model.transmission if isinstance(model, Observed) else model
        stages = [getattr(process, name) for name in _STAGES if hasattr(process, name)]
        generation = getattr(process, "generation_shares", ())
        if not generation and stages and all(stages):
            generation = stage_shares(*stages)
        if not (generation := generation or self._generation_shares()):
            return None
        if self.infection_to_report:
            return Smoother(generation, shares_of(self.infection_to_report, 0))
        incubation = DISEASES[self.disease].incubation if self.disease else None
        return Smoother(generation, gamma_shares(*incubation, 0) if incubation else ())
