"""Types the commands of a page of the docs, in their order, as its reader would."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.live import eventually
from tests.manual import DOCS

# A line, or all of a here-document.
COMMAND = re.compile(r"^.*<<END\n(?s:.*?)^END$|^.+$", re.MULTILINE)
KEEPS_RUNNING = "# keeps running"


class Shell:
    """Each method takes the page's next command, which must contain `words`. None may be left at the end.

    `folder` stands for the clone, and `ports` gives a free port for each one that the page names.
    """

    def __init__(self, page, folder, ports=None):
        self.page = (DOCS / page).read_text(encoding="utf-8")
        script = "".join(re.findall(r"```sh\n(.*?)```", self.page, re.DOTALL))
        script = re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(ports[int(port[0])]), script)
        self._commands, self._started = COMMAND.findall(script), []
        self.folder = folder
        for name in ("examples", "deploy"):
            (folder / name).symlink_to(DOCS.parent / name)
        self._variables = {
            name: text for name, text in os.environ.items() if not name.startswith("RTSTREAM_")
        }
        self._variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._variables["no_proxy"] = "127.0.0.1"

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        for process in self._started:
            process.kill()
            process.wait()
        assert error or not self._commands, f"never run: {self._commands}"

    def skip(self, *words):
        for each in words:
            self._next(each)

    def cd(self):
        self.folder /= self._next("cd ").removeprefix("cd ")

    def run(self, words):
        done = self._run(self._next(words))
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def repeat(self, words, until):
        """Runs the command until `until` accepts what it prints, and returns that."""
        command = self._next(words)

        def accepted():
            done = self._run(command)
            return done.returncode == 0 and until(done.stdout) and done.stdout

        return eventually(accepted)

    def start(self, words):
        command = self._next(words)
        assert command.endswith(KEEPS_RUNNING)
        self._started.append(
            subprocess.Popen(
                ["bash", "-c", f"exec {command}"],
                cwd=self.folder,
                env=self._variables,
                # If pytest runs in the background, its children would ignore Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        )
        return self._started[-1]

    def _next(self, words):
        command = self._commands.pop(0)
        assert words in command
        return command

    def _run(self, command):
        assert not command.endswith(KEEPS_RUNNING)
        return subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=self.folder,
            env=self._variables,
            capture_output=True,
            text=True,
            timeout=600,
        )
