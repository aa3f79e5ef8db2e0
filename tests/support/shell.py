"""Two ways to run the command line in an empty folder: in this process, and in its own."""

import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import veribloom
from veribloom.cli._group import group

# Code for `spawn`: assign a function to this, and it runs in the middle of a save.
ON_SYNC = "from veribloom_reference.runtime.system import host; host.sync"


def runner(**options):
    """Click's, with standard error kept apart, which before 8.2 must be asked for."""
    if "mix_stderr" in inspect.signature(CliRunner).parameters:
        options["mix_stderr"] = False
    return CliRunner(**options)


def words(command):
    """As a POSIX shell splits it, but a path such as C:\\keys keeps its backslashes."""
    return shlex.split(re.sub(r"\b[A-Z]:\\[^\s'\"]*", lambda path: shlex.quote(path[0]), command))


class Shell:
    def __call__(self, command, stdin=b"", status=0):
        result = runner().invoke(group, words(command), stdin, prog_name="veribloom")
        assert result.exit_code == status, result.stderr
        return result

    def error(self, command, stdin=b""):
        """The one line that a refused command prints."""
        result = self(command, stdin, status=2)
        (line,) = result.stderr.splitlines()
        assert line.startswith("veribloom: error: ")
        assert result.stdout == ""
        return line

    def file(self, name, content):
        if isinstance(content, list):
            content = "".join(f"{line}\n" for line in content)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)

    def holds(self, arguments, keys, stdin=b""):
        """Check that building gives exactly the filter of `keys`. Returns standard error."""
        result = self(f"build {arguments} -o out.vbf --error-rate 1e-9", stdin)
        built = veribloom.load("out.vbf", apply_key_rule=False)
        expected = veribloom.BloomFilter(built.capacity, 1e-9)
        expected.update(keys)
        assert built == expected
        assert built.capacity == len(keys) or "--capacity" in arguments
        return result.stderr


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Shell()


@pytest.fixture
def spawn(shell):
    """Start `veribloom` with pipes, after the Python in `before`. None outlives the test."""
    started = []

    def start(command, before="", **options):
        # A suite that runs in the background would hand down an ignored SIGINT.
        program = (
            "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
            f"from veribloom.cli import main\n{before}\nmain()"
        )
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | options
        arguments = [sys.executable, "-c", program, *words(command)]
        started.append(subprocess.Popen(arguments, bufsize=0, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
