"""A progress bar on standard error, which is gone once the work is done."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ShowProgress = Callable[[str, float | None, float], None]
"""Takes what is being done, how much of it is done (None if that is not known), and how much there is."""


@contextmanager
def progress_bar(first_words: str, *, otherwise: ShowProgress = lambda *_: None) -> Iterator[ShowProgress]:
    """Where standard error is no terminal there is no bar, and progress goes to `otherwise`."""
    if not sys.stderr.isatty():
        yield otherwise
        return
    from rich.console import Console  # These are slow to import.
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(first_words, total=None)

        def show(words: str, done: float | None, total: float) -> None:
            bar.update(task, description=words, completed=done, total=None if done is None else total)

        yield show
