"""What `forget`, `republish` and `check --repair` share. Each changes results that consumers already have."""

from pathlib import Path

from streamer.support.errors import UserError


def print_outcome(is_done: bool) -> None:
    """Of an order that was put in Kafka, for a daemon to carry out."""
    waiting = "it waits in Kafka, and `rtstream run --kafka` will do it. There is no need to ask again."
    print("Done." if is_done else f"Not done yet: {waiting}")


def require_folder_of_results(out: Path) -> None:
    """Withdrawals that were written to a new folder would reach nobody."""
    if not out.is_dir():
        raise UserError(f"there is no folder {out} in which to tell consumers; give the run's --out")
