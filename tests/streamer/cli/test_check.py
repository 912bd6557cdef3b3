"""Damage to the state is harmless or is named, and a repair leads back to the right results."""

import json
import random
import shutil
import sqlite3
import zipfile
from collections import Counter, defaultdict
from contextlib import closing

import pytest
from typer.testing import CliRunner

from filter_state.checkpoints.packing import pack
from streamer.cli import app
from streamer.state.store import DATABASE, open_store
from streamer.support.errors import UserError
from streamer.transports import outbox
from streamer.viewing.board import Board
from streamer.viewing.reader import open_reader
from tests.commands import rtstream, table
from tests.running import Folder, day, published_by, report, wave

QUICK = {"particles": "2x4", "horizon": 1, "daily": True}
# A's ledger has two pages, and the second corrects a count on the first.
OLD = [*wave(140), *wave(20, "B"), report(5, 999)]
NEW = [*wave(143)[140:], *wave(23, "B")[20:], report(18, 7, "B")]
TRIALS = 40


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("original"))
    for reports in (OLD[:-1], OLD[-1:]):
        folder.append(reports)
        folder.run(**QUICK)
    return folder


@pytest.fixture(scope="module")
def right():
    return published_by(OLD[:-1], OLD[-1:], NEW, **QUICK)


def copy_of(original, path):
    folder = Folder(shutil.copytree(original.feed.parent, path))
    execute(folder, "UPDATE notes SET key = replace(key, ?, ?)", original.feed.as_uri(), folder.feed.as_uri())
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return copy_of(original, tmp_path / "copy")


def execute(folder, statement, *values):
    with closing(sqlite3.connect(folder.state / DATABASE, isolation_level=None)) as database:
        return database.execute(statement, values).fetchall()


def spoil(folder, name, series="A"):
    execute(
        folder, "UPDATE parts SET value = substr(value, 2) WHERE region = ? AND name GLOB ?", series, name
    )


def command(folder, name, *flags):
    """Whether it succeeded, its standard output, and all else that it said."""
    result = CliRunner().invoke(app, [name, "--state", folder.state, *flags])
    if result.exception and not isinstance(result.exception, UserError):
        raise result.exception
    return not result.exception, result.stdout, f"{result.stderr}{result.exception or ''}"


def repair(folder):
    return rtstream("check", "--state", folder.state, "--out", folder.out, "--repair")


def assert_revisions_never_go_back(published):
    revisions = defaultdict(list)
    for kind in ("estimates", "forecasts", "smoothed"):
        for each in getattr(published, kind):
            revisions[kind, each["region"], kind == "estimates" and each["date"]].append(each["revision"])
    assert all(own == sorted(set(own)) for own in revisions.values())


def assert_restored(folder, right):
    folder.run(**QUICK)
    assert folder.published.standing() == right.standing()
    assert folder.published.last_smoothed() == right.last_smoothed()
    assert_revisions_never_go_back(folder.published)
    assert command(folder, "check")[0]


def test_a_sound_state_passes_beside_its_daemon_and_a_repair_leaves_it_alone(folder):
    rtstream("forget", "A", "--after", day(100), "--yes", "--state", folder.state, "--out", folder.out)
    rtstream("forget", "B", "--yes", "--state", folder.state, "--out", folder.out)
    before = folder.published
    with open_store(folder.state):
        assert "is sound" in repair(folder)
    assert folder.published == before


OF_A = "WHERE region = 'A'"
DAMAGE = {
    "first page": f"UPDATE parts SET value = zeroblob(99) {OF_A} AND name = 'ledger/0'",
    "last page": f"DELETE FROM parts {OF_A} AND name = 'ledger/1'",
    "header": f"UPDATE parts SET value = 7 {OF_A} AND name = 'header'",
    "no header": f"DELETE FROM parts {OF_A} AND name = 'header'",
    "revisions": f"UPDATE parts SET value = substr(value, 1, 200) {OF_A} AND name GLOB 'published/*'",
    "every part": f"DELETE FROM parts {OF_A}",
    "listing": f"DELETE FROM regions {OF_A}",
    "a count": f"UPDATE estimates SET json = CAST(replace(json, ':999,', ':998,') AS BLOB) {OF_A}",
    "a revision": f"UPDATE estimates SET json = CAST(replace(json, 'sion\":1', 'sion\":9') AS BLOB) {OF_A}",
    "estimates": f"UPDATE estimates SET json = substr(json, 2) {OF_A}",
    "an estimate": f"DELETE FROM estimates {OF_A} AND date = '{day(9)}'",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_series_is_named_stops_no_other_and_is_restored_by_its_own_file(folder, right, damage):
    execute(folder, DAMAGE[damage])
    is_sound, said, _ = command(folder, "check")
    assert (is_sound, "'A'" in said, "'B'" in said) == (False, True, False)
    folder.append(NEW)
    assert folder.run(**QUICK).accepted == len(NEW)
    of_b = [each for each in right.estimates if each["region"] == "B"]
    assert [each for each in folder.published.estimates if each["region"] == "B"] == of_b
    assert "B" in [row.region for row in Board(folder.state).regions()]

    said = repair(folder)
    assert ("Reports are lost" in said) == (damage in ("first page", "last page", "every part"))
    assert {series for series, _ in folder.published.standing()[0]} == {"B"}
    assert command(folder, "check")[0]
    assert_restored(folder, right)
    assert [each for each in folder.published.estimates if each["region"] == "B"] == of_b
    assert folder.run(**QUICK).reports == 0


@pytest.mark.parametrize("kind", ["forecasts", "smoothed"])
@pytest.mark.parametrize(
    "change",
    [
        "json = CAST(replace(json, '0.', '1.') AS BLOB)",
        """json = CAST(replace(json, '"as_of":null', '"as_of":"2021-06-01"') AS BLOB)""",
        "date = '2021-06-01'",
        "region = 'C'",
    ],
)
def test_a_changed_forecast_or_smoothed_result_is_found(folder, kind, change):
    execute(folder, f"UPDATE {kind} SET {change} {OF_A}")
    assert "'A': the stored" in command(folder, "check")[1]
    repair(folder)
    assert command(folder, "check")[0]


def test_a_series_that_is_set_aside_is_shown_so_and_cannot_be_forgotten(folder, caplog):
    spoil(folder, "ledger/0")
    folder.append(NEW)
    folder.run(**QUICK)
    assert "'A' is set aside" in caplog.text
    assert "check --repair" in Board(folder.state).faults()["A"]
    assert "check --repair" in command(folder, "forget", "A")[2]


def test_a_repair_names_the_lost_dates_keeps_a_copy_and_lets_no_corrected_count_return(folder):
    spoil(folder, "ledger/1")
    ((damaged,),) = execute(folder, f"SELECT value FROM parts {OF_A} AND name = 'ledger/1'")
    said = repair(folder)
    assert "127 reports are saved" in said
    assert f"lacks the counts of {day(5)}, {day(128)} to {day(139)}." in said
    (copy,) = (folder.state / "removed").iterdir()
    assert str(copy) in said
    assert zipfile.ZipFile(copy).read("parts/ledger%2F1.bin") == damaged

    folder.feed = folder.feed.with_name("other.jsonl")
    folder.append([report(20, 1, "B")])
    folder.run(**QUICK)
    left = [each for each in wave(128) if each["date"] != day(5)] + wave(20, "B") + [report(20, 1, "B")]
    assert folder.published.standing() == published_by(left, **QUICK).standing()


def test_a_delete_that_comes_while_its_series_is_damaged_is_carried_out_by_the_repair(folder):
    spoil(folder, "header")
    folder.append([OLD[139] | {"__deleted": "true"}])
    folder.run(**QUICK)
    assert "No report is lost" in repair(folder)
    assert_restored(folder, published_by(OLD[:139] + OLD[140:], **QUICK))


def test_a_day_that_was_withdrawn_returns_above_its_lost_revision(folder, right):
    rtstream("forget", "A", "--after", day(100), "--yes", "--state", folder.state, "--out", folder.out)
    for name in ("published/*", "header"):
        spoil(folder, name)
    assert "No report is lost" in repair(folder)
    folder.append(OLD + NEW)
    assert_restored(folder, right)


def test_a_split_series_keeps_its_labels_when_the_only_header_is_lost(tmp_path):
    folder, split = Folder(tmp_path), QUICK | {"split_by": ["age"]}
    folder.append(wave(5, age="0-4"))
    folder.run(**split)
    spoil(folder, "header", "A [age=0-4]")
    repair(folder)
    assert {(each["region"], each["labels"]["age"]) for each in folder.published.withdrawn} == {("A", "0-4")}
    folder.run(**split)
    assert folder.published.standing() == published_by(wave(5, age="0-4"), **split).standing()


def test_held_reports_are_read_with_their_labels(tmp_path):
    # Without --split-by, this label would be taken for the field of that name wherever there is no count.
    folder, split = Folder(tmp_path), QUICK | {"split_by": ["denominator"]}
    reports = wave(7, denominator="adults")
    reports[5]["cases"] = None
    folder.append(reports[:5])
    folder.run(**split)
    spoil(folder, "header", "A [denominator=adults]")
    folder.append(reports[5:])
    folder.run(**split)
    assert "7 reports are saved" in repair(folder)
    folder.run(**split)
    assert folder.published.standing() == published_by(reports, **split).standing()


def test_a_format_of_a_later_version_is_not_taken_for_damage(folder):
    later = pack("ledger", 99, {}, {})
    execute(folder, f"UPDATE parts SET value = ? {OF_A} AND name = 'ledger/0'", later)
    assert "upgrade" in command(folder, "check", "--repair", "--out", folder.out)[2]
    folder.append(NEW)
    with pytest.raises(UserError, match="upgrade"):
        folder.run(**QUICK)
    assert execute(folder, f"SELECT value FROM parts {OF_A} AND name = 'ledger/0'") == [(later,)]


def test_a_repair_needs_the_state_to_itself_and_a_place_to_tell_consumers(folder):
    spoil(folder, "header")
    assert "give the run's --out" in command(folder, "check", "--repair", "--out", folder.out / "absent")[2]
    with open_store(folder.state):
        assert "stop it" in command(folder, "check", "--repair", "--out", folder.out)[2]
    assert folder.published.withdrawn == []


@pytest.mark.parametrize("share", [0, 0.0005, 0.5])
def test_a_truncated_database_gets_the_way_back(folder, share):
    database = folder.state / DATABASE
    database.write_bytes(left := database.read_bytes()[: int(share * database.stat().st_size)])
    assert "Restore it from a backup" in command(folder, "check", "--repair", "--out", folder.out)[2]
    assert database.read_bytes() == left


def test_lines_that_are_damaged_while_they_wait_are_not_written(folder, original, monkeypatch):
    def full(*_):
        raise OSError

    folder.append(NEW)
    with monkeypatch.context() as patch, pytest.raises(UserError, match="nothing is lost"):  # noqa: PT012
        patch.setattr(outbox, "_append", full)
        folder.run(**QUICK)
    assert command(folder, "check")[0]
    execute(folder, "UPDATE outbox SET lines = CAST(replace(lines, '1', '2') AS BLOB)")
    assert "backup" in command(folder, "check")[2]
    with pytest.raises(UserError, match="backup"):
        folder.run(**QUICK)
    assert folder.published == original.published


def test_a_result_that_was_changed_in_the_store_is_left_out_and_named(folder):
    execute(
        folder, f"UPDATE estimates SET json = CAST(replace(json, '\"cases\":', '\"cases\":1') AS BLOB) {OF_A}"
    )
    assert {row["region"] for row in table("export", "--state", folder.state)} == {"B"}
    _, shown, said = command(folder, "show")
    assert [line.split()[0] for line in shown.splitlines()] == ["Region", "B"]
    assert "'A' is left out" in said
    assert "damaged" in command(folder, "plot", "A")[2]


def damaged(sound, records, rng):
    """A bit, a few bytes or a sector. Results are most of the file, so half is aimed elsewhere."""
    start = rng.choice(records if rng.random() < 0.5 else range(len(sound)))
    junk = rng.choice([bytes([sound[start] ^ 1 << rng.randrange(8)])] * 3 + [rng.randbytes(8), bytes(512)])
    return (sound[:start] + junk + sound[start + len(junk) :])[: len(sound)]


def views(folder):
    return [command(folder, "export", what) for what in ("estimates", "forecasts", "smoothed")]


def test_damaged_bytes_anywhere_give_right_results_or_are_named(original, right, tmp_path):
    rng, outcomes, right_views = random.Random(0), Counter(), views(original)
    right_lines = {json.dumps(each) for each in right.estimates + right.forecasts}
    for trial in range(TRIALS):
        folder = copy_of(original, tmp_path / str(trial))
        sound = (folder.state / DATABASE).read_bytes()
        pages = (range(start, start + 4096) for start in range(0, len(sound), 4096))
        others = (page for page in pages if b"median" not in sound[page.start : page.stop])
        records = [position for page in others for position in page if sound[position]]
        (folder.state / DATABASE).write_bytes(damaged(sound, records, rng))

        is_sound, found, refusal = command(folder, "check")
        for (_, shown, _), (_, expected, _) in zip(views(folder), right_views, strict=True):
            assert set(shown.splitlines()) <= set(expected.splitlines())
            assert shown == expected or not is_sound
        folder.append(NEW)
        try:
            folder.run(**QUICK)
        except UserError:
            assert not is_sound
        else:
            with open_reader(folder.state) as reader:
                assert folder.published.standing() == right.standing() or reader.faults()
        if is_sound:
            outcomes["harmless"] += 1
            assert folder.published.standing() == right.standing()
        else:
            assert {
                json.dumps(each) for each in folder.published.estimates + folder.published.forecasts
            } <= right_lines
            if "damaged series" in found:
                outcomes["repaired"] += 1
                repair(folder)
                assert_restored(folder, right)
            else:
                outcomes["refused"] += 1
                assert any(way in refusal for way in ("backup", "later version")), refusal
        shutil.rmtree(folder.feed.parent)
    assert len(outcomes) == 3, outcomes
