import math

import pytest
import typer
from typer.testing import CliRunner

from streamer.cli.flags import with_settings
from streamer.settings import Settings, load_settings
from streamer.support.errors import UserError
from tests.running import published_by, wave


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Through a real command line."""

    def load(*flags, toml=None, **environment):
        loaded, app = [], typer.Typer()

        @app.command()
        @with_settings(Settings)
        def command(*, settings):
            loaded.append(settings)

        if toml is not None:
            (tmp_path / "settings.toml").write_text(toml)
            flags = ("--config", str(tmp_path / "settings.toml"), *flags)
        result = CliRunner().invoke(app, flags, env=environment, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return loaded[0]

    return load


def test_flags_override_variables_which_override_the_file(load):
    toml = "seed = 1\nhorizon = 1\npopulation = 1"
    settings = load("--seed", "3", toml=toml, RTSTREAM_SEED="2", RTSTREAM_HORIZON="2")
    assert (settings.seed, settings.horizon, settings.population, settings.trend_min_cases) == (3, 2, 1, 10)


def test_zero_and_false_override_too_but_an_empty_variable_does_not(load):
    toml = "horizon = 7\ncumulative = true\nseed = 5"
    settings = load("--horizon", "0", "--no-cumulative", toml=toml, RTSTREAM_SEED="")
    assert (settings.horizon, settings.cumulative, settings.seed) == (0, False, 5)


def test_variables_can_name_the_file_and_hold_tables_as_json(load, tmp_path):
    (tmp_path / "other.toml").write_text("seed = 9")
    settings = load(RTSTREAM_CONFIG=str(tmp_path / "other.toml"), RTSTREAM_REGIONS='{"A": {"horizon": 2}}')
    assert (settings.method("A").seed, settings.method("A").horizon) == (9, 2)


@pytest.mark.parametrize("text", ["age=0-4", '["age=0-4"]'])
def test_a_variable_gives_one_condition_with_or_without_a_list(load, text):
    assert load(RTSTREAM_WHERE=text).where == ["age=0-4"]


def test_a_misspelt_variable_gets_a_warning(load, caplog):
    assert load(RTSTREAM_SEEDS="4").seed == 0
    assert "RTSTREAM_SEEDS is not a setting" in caplog.text


def test_a_region_keeps_its_own_values_even_against_flags_and_inherits_the_rest(load):
    toml = """
        model = "seir"
        model_options = { q = 0.5, sigma_comp = 0 }
        [regions." Wu\\u0308rzburg "]
        horizon = 3
        model_options = { q = 0.9 }
    """
    settings = load("--horizon", "21", "--latent-days", "2", toml=toml)
    for region, horizon, q in [("Würzburg", 3, 0.9), ("Elsewhere", 21, 0.5)]:
        method = settings.method(region)
        model = method.filter.model
        assert (method.horizon, model.q, model.sigma_comp, model.latent_days) == (horizon, q, 0, 2)


def test_a_regions_own_population_beats_its_reports_which_beat_the_shared_one():
    def susceptible(reported, **settings):
        feed = wave(1, population=reported)
        return published_by(feed, **settings).estimates[0]["states"].get("S", math.inf)

    assert susceptible(None) == math.inf
    assert susceptible(None, population=10**6) == pytest.approx(10**6, rel=0.01)
    assert susceptible(10**7, population=10**6) == pytest.approx(10**7, rel=0.01)
    assert susceptible(10**7, regions={"A": {"population": 10**8}}) == pytest.approx(10**8, rel=0.01)


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("sed = 1", "sed: unknown key"),
        ("[regions.A]\nworkers = 2", "regions.A.workers: unknown key"),
        ("seed = ", "cannot read the settings in .*settings.toml"),
        ('model = "oracle"', "model: must be one of .*seir"),
        ('particles = "100"', "particles: must be KxM"),
        ('particles = "0x100"', "particles: must be KxM"),
        ('particles = "99999x99999"', "particles: must be KxM"),
        ("horizon = -1", "horizon: "),
        ("population = 0", "population: "),
        ("latent_days = nan", "latent_days: "),
        ('model = "seir"\nmodel_options = { beta = 1 }', "the seir model has no beta; it has latent_days"),
        ('model = "seir"\nmodel_options = { q = "most" }', "q: "),
        ('model = "seir"\nmodel_options = { kappa = [0, 1] }', "kappa must be"),
        ('model = "seir"\nmodel_options = { x0 = [nan, 1, 1, 0, 0] }', "x0 must be"),
        ('model = "seir"\nlatent_days = 2\nmodel_options = { latent_days = 3 }', "latent_days is a setting"),
        ('model = "seir"\n[regions.A]\nlatent_days = 0.5', "regions.A: .*latent_days"),
    ],
)
def test_a_bad_setting_is_one_line_that_names_it(load, toml, message):
    with pytest.raises(UserError, match=message) as caught:
        load(toml=toml)
    assert "\n" not in str(caught.value)


def test_bad_flags_variables_and_paths_are_named_too(load):
    with pytest.raises(UserError, match="seed: "):
        load("--seed", "x")
    with pytest.raises(UserError, match=r"regions.*JSON"):
        load(RTSTREAM_REGIONS="A=1")
    with pytest.raises(UserError, match=r"absent\.toml"):
        load("--config", "absent.toml")


def test_a_password_has_no_flag_and_is_in_no_error(load):
    with pytest.raises(AssertionError, match="No such option"):
        load("--kafka-password", "hunter2")
    with pytest.raises(UserError) as caught:
        load(RTSTREAM_KAFKA_PASSWORD="hunter2")
    assert "hunter2" not in str(caught.value)


def test_a_population_may_have_an_exponent_if_it_is_whole():
    assert load_settings(None, {"population": "1.341e9"}).population == 1_341_000_000
    with pytest.raises(UserError, match="population"):
        load_settings(None, {"population": "1.25e1"})


@pytest.mark.parametrize("table", ["", "[regions.A]\n"])
def test_an_interval_that_may_begin_with_day_0_gets_a_warning(tmp_path, caplog, table):
    for shares, is_doubted in (("[0.2, 0.5, 0.3]", False), ("[0, 0.2, 0.5, 0.3]", True)):
        (tmp_path / "settings.toml").write_text(f"{table}generation_interval = {shares}")
        load_settings(tmp_path / "settings.toml", {})
        assert ("EpiEstim" in caplog.text) == is_doubted
