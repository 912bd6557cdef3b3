"""`rtstream run`, as real processes."""

import io
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

from streamer.cli import app, main
from tests.running import (
    RTSTREAM,
    Folder,
    assert_fails_in_one_line,
    finished,
    jsonl,
    published_by,
    report,
    wait_until,
    wave,
)

# Such a process spends most of its time committing, which is when a kill could do harm.
A_COMMIT_A_REGION = """
import streamer.cli, streamer.transports.embedded
streamer.transports.embedded.COMMIT_EVERY_SECONDS = 0
streamer.cli.main()
"""


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@contextmanager
def started(command):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_file_is_published_once_with_its_bad_lines_set_aside(folder):
    folder.append([*wave(20), b"\xff{", report(3, 2.5), *wave(30)[20:]])
    first = finished(folder.command())
    assert first.returncode == 0, first.stderr
    assert "30 reports accepted, 0 duplicates, 2 rejected" in first.stdout
    assert "rejected.jsonl" in first.stderr
    published = folder.published
    assert published.estimates == published_by(wave(30)).estimates
    assert [each["source"] for each in published.rejected] == [f"{folder.feed}:21", f"{folder.feed}:22"]

    again = finished(folder.command())
    assert (again.returncode, again.stderr) == (0, "")
    assert "Nothing new was read." in again.stdout
    assert folder.published == published


def test_one_report_is_singular_and_settings_for_no_region_are_named(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    folder.append(wave(1, "Leeds"))
    (tmp_path / "s.toml").write_text("[regions.Leeds]\nseed = 1\n[regions.Bth]\nseed = 2")
    done = CliRunner().invoke(app, folder.command("--config", str(tmp_path / "s.toml"))[len(RTSTREAM) :])
    assert "1 report accepted, 0 duplicates, 0 rejected. 1 estimate published" in done.stdout
    assert done.stderr.endswith("were not used: regions.Bth\n")


def failure(monkeypatch, *arguments):
    """What the process would end with."""
    monkeypatch.setattr(sys, "argv", ["rtstream", *map(str, arguments)])
    monkeypatch.setattr("streamer.cli.collect_seldom", lambda: None)
    with pytest.raises(SystemExit) as ended:
        main()
    return ended.value.code


def test_a_guessed_measure_is_offered_with_the_others_and_only_to_a_command_that_takes_it(
    tmp_path, monkeypatch
):
    feed = tmp_path / "a.csv"
    feed.write_text("date,region,value\n" + "".join(f"2024-01-{n:02},A,{n}.25\n" for n in range(1, 20)))
    *_, caution, _, command = failure(monkeypatch, "backtest", feed).splitlines()
    assert command.endswith("--measure rate --value-column value")
    assert all(words in caution for words in ("a guess", "--measure percent", "--measure level"))
    assert failure(monkeypatch, "cori", feed).endswith("needs counts; `rtstream run --measure` takes values")


def test_a_name_that_the_terminal_cannot_encode_is_escaped(folder, monkeypatch):
    folder.append(wave(2, "北京"))
    folder.run()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "latin-1"))
    assert "add --yes" in failure(monkeypatch, "forget", "北京", "--state", folder.state)
    assert rb"2 reports of '\u5317\u4eac'" in printed.getvalue()


@pytest.mark.slow
def test_an_output_folder_that_stays_empty_is_explained(folder):
    folder.append(wave(5))
    folder.run()
    folder.out = folder.out.with_name("other")
    done = finished(folder.command())
    assert (done.returncode, folder.lines_out()) == (0, 0)
    assert "rtstream export" in done.stderr


@pytest.mark.parametrize("ending", ["end of input", "SIGTERM"])
@pytest.mark.slow
def test_standard_input_is_published_as_it_comes(folder, ending):
    with started(folder.command(feed="-")) as process:
        for days in (5, 6):
            process.stdin.write(jsonl(wave(days)[folder.lines_out() :]))
            process.stdin.flush()
            wait_until(lambda days=days: folder.lines_out() == days, process)
        process.terminate() if ending == "SIGTERM" else process.stdin.close()
        assert process.wait(60) == 0
    assert folder.published == published_by(wave(6))


@pytest.mark.slow
def test_follow_takes_up_appends_and_replacements_and_keeps_a_second_process_out(folder):
    folder.append(wave(5))
    with started(folder.command("--follow")) as process:
        wait_until(lambda: folder.lines_out() == 5, process)
        assert_fails_in_one_line(finished(folder.command()), "another rtstream is using", "--state")
        folder.append(wave(6)[5:])
        wait_until(lambda: folder.lines_out() == 6, process)
        replacement = folder.feed.with_suffix(".new")
        replacement.write_bytes(jsonl(wave(8)[2:]))
        replacement.replace(folder.feed)
        wait_until(lambda: folder.lines_out() == 8, process)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert folder.published == published_by(wave(8))


@pytest.mark.slow
def test_after_sigterm_and_kills_every_result_is_published_exactly_once(folder):
    feed = [each for region in range(300) for each in wave(2, f"R{region}")]
    folder.append([b"{broken", *feed])
    command = [sys.executable, "-c", A_COMMIT_A_REGION, *folder.command()[len(RTSTREAM) :]]
    for number, code in [(signal.SIGKILL, -9), (signal.SIGTERM, 0), (signal.SIGKILL, -9)]:
        before = folder.lines_out()
        with started(command) as process:
            wait_until(lambda before=before: folder.lines_out() > before + 10, process)
            process.send_signal(number)
            assert process.wait(60) == code
        assert folder.lines_out() < len(feed), "the feed is too short to be interrupted"
    folder.run()
    published, expected = folder.published, published_by(feed)
    assert (published.estimates, published.forecasts) == (expected.estimates, expected.forecasts)
    assert len(published.rejected) == 1


@pytest.mark.slow
def test_a_file_with_no_usable_report_fails_each_time_and_is_rejected_once(folder):
    folder.append([report(0, "many")])
    for _ in range(2):
        assert_fails_in_one_line(finished(folder.command()), "no report could be used", "cases")
    assert len(folder.published.rejected) == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "give a file"),
        (["absent.csv"], "absent.csv: No such file"),
        (["absent.csv", "--particles", "many"], "particles: must be KxM"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_what_cannot_be_used_is_one_line_and_exit_1(tmp_path, arguments, words):
    assert_fails_in_one_line(finished([*RTSTREAM, "run", *arguments], cwd=tmp_path), words)
