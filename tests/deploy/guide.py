"""Follows the pages of docs/ that give commands, so that they cannot drift from the product."""

import os
import re
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import yaml
from containers import BINARY, ROOT, wait_until


def block(heading, language, page="deployment"):
    """A section's code in one language."""
    text = (ROOT / f"docs/{page}.md").read_text()
    section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return "".join(re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL))


def lines(script, *starts):
    return "\n".join(line for line in script.splitlines() if line.startswith(starts))


def with_ports(code, ports):
    """Moves each of a page's ports to a free one."""
    return re.sub(r"\b\d+\b", lambda found: str(ports.get(int(found[0]), found[0])), code)


class Shell:
    """A reader's terminal. Variables and background jobs last until it is closed."""

    def __init__(self, folder):
        self.folder = folder

    def __enter__(self):
        self._scratch = tempfile.TemporaryDirectory()
        self._own = Path(self._scratch.name)
        (self._own / "gustline").symlink_to(BINARY)
        variables = {"PATH": f"{self._own}:{os.environ['PATH']}"}
        variables |= dict.fromkeys(["HOME", "TMPDIR"], str(self.folder))
        with open(self._own / "out", "a") as out, open(self._own / "err", "a") as err:
            self._bash = subprocess.Popen(
                ["bash", "-euo", "pipefail"],
                cwd=self.folder,
                env=variables,
                stdin=subprocess.PIPE,
                stdout=out,
                stderr=err,
                text=True,
                start_new_session=True,
            )
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self._bash.pid, signal.SIGKILL)
        self._bash.communicate()
        self._scratch.cleanup()

    def run(self, script):
        """What is printed meanwhile. Any command that fails, fails the test."""
        before = len(self.printed())
        done = self._own / "done"
        (self._own / "script").write_text(script)
        print(
            f"source '{self._own}/script' </dev/null; : >'{done}'",
            file=self._bash.stdin,
            flush=True,
        )
        self.wait_until(done.exists)
        done.unlink()
        return self.printed()[before:]

    def printed(self):
        return (self._own / "out").read_text()

    def log(self):
        return self.printed() + (self._own / "err").read_text()

    def wait_until(self, condition):
        def checked():
            assert self._bash.poll() is None, self.log()
            return condition()

        wait_until(checked, self.log)


def follow(script, folder):
    with Shell(folder) as shell:
        return shell.run(script)


def secrets(folder):
    """The Secrets that the page would apply."""
    # A dry run calls no cluster, but kubectl would otherwise choose an address of its own.
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        kubectl = f"""kubectl() {{
            if [ "$1" = apply ]; then echo ---; cat
            else command kubectl --server http://127.0.0.1:{unused.getsockname()[1]} "$@"; fi
        }}"""
        made = follow(f"{kubectl}\n{lines(block('Kubernetes', 'sh'), 'secret')}", folder)
    return list(yaml.safe_load_all(made))


def first_call(folder, port):
    return follow(with_ports(block("First call", "sh"), {50051: port}), folder)
