from itertools import pairwise

import pytest

from filter_state.checkpoints.replay import ALGORITHM_VERSION, ANCHOR_EVERY
from tests.running import MemoryDaemon, day, published_by, report, wave


@pytest.fixture
def daemon():
    daemon = MemoryDaemon()
    daemon.send(wave(200))
    return daemon


def dates(messages):
    return [str(message.date) for message in messages]


def test_a_gap_gets_estimates_that_are_revised_when_its_days_come():
    published = published_by([report(0, 50), report(3, 60)], [report(2, 55)])
    assert [(e["date"], e["revision"], e["cases"], "missing" in e["flags"]) for e in published.estimates] == [
        (day(0), 0, 50, False),
        (day(1), 0, None, True),
        (day(2), 0, None, True),
        (day(3), 0, 60, False),
        (day(2), 1, 55, False),
        (day(3), 1, 60, False),
    ]


def test_a_recent_correction_replays_from_an_anchor_and_forecasts_only_the_newest_day(daemon, caplog):
    (update,) = daemon.send([report(199 - ANCHOR_EVERY + 1, 1), report(190, 2)])
    assert dates(update.estimates) == [day(n) for n in range(200 - ANCHOR_EVERY, 200)]
    assert dates(update.forecasts) == [day(199)]
    assert len(update.step_seconds) <= 2 * ANCHOR_EVERY
    assert (update.replays, update.rebuilds, caplog.text) == (1, 0, "")


def test_an_old_correction_replays_from_the_first_day_but_publishes_only_from_its_own(daemon):
    (update,) = daemon.send([report(30, 1)])
    assert (len(update.step_seconds), dates(update.estimates)[0]) == (200, day(30))


def test_an_older_vintage_that_comes_late_changes_nothing():
    daemon = MemoryDaemon()
    (update,) = daemon.send(wave(9, as_of=day(20)), [report(5, 999, as_of=day(10))])
    assert (update.accepted, update.estimates, update.forecasts) == (1, [], [])


def test_a_new_day_rewrites_only_the_last_pages(daemon):
    (update,) = daemon.send([report(200, 50)])
    assert sorted(name.partition("/")[0] for name in update.parts) == ["header", "ledger", "published"]


def test_regions_and_seeds_have_their_own_randomness():
    runs = published_by(wave(5)), published_by(wave(5, "B")), published_by(wave(5), seed=1)
    assert len({run.estimates[-1]["rt"]["mean"] for run in runs}) == 3


def test_a_horizon_of_zero_gives_the_same_estimates_and_no_forecasts():
    without = published_by(wave(20), horizon=0)
    assert (without.estimates, without.forecasts) == (published_by(wave(20)).estimates, [])


def test_a_date_over_1100_days_from_the_nearest_report_is_rejected_and_the_rest_accepted():
    published = published_by([report(0, 5)], [report(-1101, 5), report(1101, 5), report(-1, 5)], horizon=0)
    assert [(each["source"], each["reason"][:16]) for each in published.rejected] == [
        ("feed:2", f"date: {day(1101)}")
    ]
    assert len(published.standing()[0]) == 1102


def test_regions_beyond_the_limit_are_rejected_while_known_ones_go_on():
    first, second = [report(0, 5, name) for name in "ABC"], [report(1, 5, name) for name in "DA"]
    published = published_by(first, second, max_regions=2)
    assert [each["region"] for each in published.estimates] == ["A", "B", "A"]
    assert [each["source"] for each in published.rejected] == ["feed:3", "feed:1"]
    assert all("max_regions" in each["reason"] for each in published.rejected)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"particles": "7x10"},
        {"population": 50_000},
        {"latent_days": 3},
        {"model_options": {"q": 0.5}},
        {"horizon": 3},
        {"trend_min_cases": 10_000},
        {"regions": {"A": {"infectious_days": 4}}},
    ],
    ids=str,
)
def test_changed_settings_rebuild_once_and_say_so(change, caplog):
    daemon = MemoryDaemon()
    daemon.send(wave(70))
    before = daemon.published.standing()
    daemon.settings |= change
    (update,) = daemon.commit(daemon.engine.refresh(["A"]))
    assert update.rebuilds == 1
    assert "rebuilding 'A' from its ledger (the settings or the algorithm changed)" in caplog.text
    assert before != daemon.published.standing() == published_by(wave(70), **change).standing()
    daemon.published.assert_revisions_count_up()
    assert not list(daemon.engine.refresh(["A"]))


@pytest.mark.parametrize(
    "change", [{"workers": 4}, {"max_regions": 5}, {"regions": {"B": {"seed": 3}}}], ids=str
)
def test_settings_that_do_not_bear_on_a_region_rebuild_nothing(daemon, change):
    daemon.settings |= change
    assert not list(daemon.engine.refresh(["A"]))


def test_a_new_algorithm_uses_no_old_snapshot_and_publishes_only_what_differs(daemon, monkeypatch):
    for module in ("filter_state.checkpoints.replay", "streamer.settings.method"):
        monkeypatch.setattr(f"{module}.ALGORITHM_VERSION", ALGORITHM_VERSION + 1)
    (update,) = daemon.send([report(200, 50)])
    assert (update.rebuilds, len(update.step_seconds), dates(update.estimates)) == (1, 201, [day(200)])


def snapshot_of(feed, **settings):
    other = MemoryDaemon(**settings)
    other.send(feed)
    return other.slots(feed[0]["region"])["head"]


SPOILED = {
    "empty": lambda head: b"",
    "truncated": lambda head: head[: len(head) // 2],
    "one bit flipped": lambda head: head[:900] + bytes([head[900] ^ 4]) + head[901:],
    "another region's": lambda _: snapshot_of(wave(200, "B")),
    "of other settings": lambda _: snapshot_of(wave(200), latent_days=2),
    "of other reports": lambda _: snapshot_of([*wave(200), report(3, 1)]),
    "ahead of the ledger": lambda _: snapshot_of(wave(205)),
}


@pytest.mark.parametrize("slots", [["head"], ["head", "anchor-0", "anchor-1"]], ids=["head", "all"])
@pytest.mark.parametrize("damage", SPOILED)
@pytest.mark.slow
def test_a_spoiled_snapshot_is_rebuilt_logged_and_changes_no_result(daemon, damage, slots, caplog):
    daemon.slots("A").update(dict.fromkeys(slots, SPOILED[damage](daemon.slots("A")["head"])))
    (update,) = daemon.send(wave(201)[-1:])
    assert (update.rebuilds, dates(update.estimates)) == (1, [day(200)])
    assert (len(update.step_seconds) <= ANCHOR_EVERY + 1) == (slots == ["head"])
    assert "rebuilding 'A' from its ledger (head: " in caplog.text
    assert len(daemon.send(wave(202)[-1:])[0].step_seconds) == 1
    assert daemon.published == published_by(wave(202))


def test_every_lost_or_damaged_part_of_a_record_sets_the_region_aside(daemon):
    record = daemon.records["A"]
    for name, part in record.items():
        lost = {other: record[other] for other in record if other != name}
        for daemon.records["A"] in (
            lost,
            record | {name: part[:-1]},
            record | {name: part[:40] + b"?" + part[41:]},
        ):
            before = daemon.records["A"]
            (update,) = daemon.send([report(0, 1)])
            assert ("is damaged" in update.fault, update.estimates) == (True, [])
            assert before.items() < daemon.records["A"].items()


def test_a_ledger_page_from_an_earlier_commit_is_damage(daemon):
    earlier = daemon.records["A"]["ledger/1"]
    daemon.send([report(200, 50)])
    daemon.records["A"]["ledger/1"] = earlier
    assert "200 reports of 201" in daemon.send([report(201, 50)])[0].fault


@pytest.mark.slow
def test_a_correction_of_last_season_replays_no_earlier_year():
    daemon = MemoryDaemon()
    daemon.send(wave(1000))
    (update,) = daemon.send([report(800, 1)])
    assert 200 <= len(update.step_seconds) <= 200 + 8 * ANCHOR_EVERY
    assert daemon.published.standing() == published_by([*wave(1000), report(800, 1)]).standing()


@pytest.mark.slow
def test_a_weekly_vintage_replays_only_the_days_that_it_changes():
    daemon = MemoryDaemon()
    for end in range(5, 300, 7):
        totals = [(end - 7, 1000), (end, 900)]
        (update,) = daemon.send([report(n, cases, days=7, as_of=day(end + 4)) for n, cases in totals])
        if end > 100:
            assert len(update.step_seconds) == len(update.estimates) == 15
            assert "settled" not in update.anchors  # It changes too often to be worth sending to Kafka.


def test_of_the_days_inside_a_total_only_saturdays_get_a_forecast():
    published = published_by([report(6, 700, days=7), report(13, 750, days=7), report(14, 99)])
    assert len(published.estimates) == 15
    assert [each["date"] for each in published.forecasts] == [day(n) for n in (5, 6, 12, 13, 14)]


@pytest.mark.parametrize("unknown", [1, 3])
@pytest.mark.parametrize(
    ("ends", "ahead"), [((6, 13, 20, 27, 34), [7] * 8), ((27, 55, 86, 116, 147), [30, 31])]
)
def test_a_feed_whose_newest_totals_are_unknown_keeps_the_forecast_of_its_periods(ends, ahead, unknown):
    feed = [report(end, 300, days=end - start) for start, end in pairwise([ends[0] - ahead[1], *ends])]
    feed[-unknown:] = [each | {"cases": None} for each in feed[-unknown:]]
    *_, eve, last = published_by(feed, horizon=62).forecasts
    assert [each["days"] for each in last["periods"]] == ahead
    assert "periods" not in eve


@pytest.mark.parametrize("model", ["surveillance", "seir"])
@pytest.mark.parametrize("particles", ["1x1", "1x50", "50x1", "100x200", "1280x8"])
def test_any_number_of_particles_gives_results(model, particles):
    feed = [report(n, 100 if n % 7 != 5 else None) for n in range(21)]
    published = published_by(feed, model=model, particles=particles)
    rt, tomorrow = published.estimates[-1]["rt"], published.forecasts[-1]["daily"][0]
    assert 0 < rt["lo95"] <= rt["hi95"]
    assert tomorrow["mean"] > 0
    if model == "surveillance":
        assert rt["lo95"] < 1 < rt["hi95"]
        assert tomorrow["quantiles"][11] == pytest.approx(100, rel=0.15)
