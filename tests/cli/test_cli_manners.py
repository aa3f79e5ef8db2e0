"""Pipes, terminals, signals, limits and help."""

import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import click
import pytest

import veribloom
from shell import ON_SYNC
from systems import SIGKILL, WINDOWS, linux, posix
from veribloom.cli._group import group
from veribloom.cli._types import COUNT, RATE, SIZE

STATUS = """
def status(name):
    return 1024 * int(open("/proc/self/status").read().split(name + ":")[1].split()[0])
"""
MEMORY_CAP = f"""{STATUS}
import resource
resource.setrlimit(resource.RLIMIT_AS, (status("VmSize") + (200 << 20),) * 2)
from veribloom._input.stream import text
text.MAX_LINE = 16 << 20  # the real limit would make this test slow and large
"""


def commands(command=group, path=""):
    yield path
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from commands(command.get_command(None, name), f"{path} {name}")


def test_every_help_has_an_example(shell):
    for path in commands():
        text = shell(f"{path} --help").stdout
        assert f"veribloom{path}" in text.partition("Example")[2], path


def test_misuse_is_one_line(shell):
    assert "No such command" in shell.error("biuld")
    assert "'veribloom build --help'" in shell.error("build keys")
    assert "--nope" in shell.error("--nope")


def test_a_bug_is_not_mistaken_for_an_answer(shell, monkeypatch):
    monkeypatch.setattr("veribloom.cli._filters.open_filter", None)
    assert "Traceback" in shell("query a.vbf", status=2).stderr


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        (COUNT, {"1e9": 10**9, "1,500": 1500, "1_0": 10, str(2**64 - 1): 2**64 - 1}, "1,5 inf"),
        (RATE, {"0.7%": 0.007, "1 %": 0.01, "1e-6": 1e-6}, "5 % 1e-999 1e99999999999 -1%"),
        (SIZE, {"1.5GB": 15 * 10**8, "512 mib": 2**29, "4k": 4000, "9": 9, "9B": 9}, "GB 0 1XB"),
    ],
)
def test_numbers_as_people_type_them(kind, good, bad):
    assert {text: kind(text) for text in good} == good
    for text in bad.split():
        with pytest.raises(click.BadParameter):
            kind(text)


def test_it_runs_as_a_module():
    run = subprocess.run([sys.executable, "-m", "veribloom", "--version"], capture_output=True)
    assert run.stdout.decode() == f"veribloom {veribloom.__version__}\n"


def test_building_from_lines_imports_nothing_heavy(spawn):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    modules, _ = spawn("build -o a.vbf --bits 64 --hashes 2", report).communicate(b"a\n")
    assert b"click" in modules.split()
    assert not {b"numpy", b"rich", b"pyarrow", b"hypothesis"} & set(modules.split())


@pytest.mark.parametrize("command", ["query a.vbf -v", "dedupe", "info a.vbf", "build --help"])
def test_a_closed_pipe_is_quiet(shell, spawn, command):
    shell("build -o a.vbf --capacity 9")
    read, write = os.pipe()
    os.close(read)
    process = spawn(command, stdout=write)
    os.close(write)
    assert (process.communicate(b"a\n")[1], process.returncode) == (b"", 141)


@pytest.mark.parametrize(
    ("command", "header", "line"),
    [
        ("query a.vbf -v", b"", b"%d\n"),
        ("dedupe", b"", b"%d\r\n"),
        ("dedupe --column n", b"n,note\n", b"%d,x\n"),
        ("query a.vbf -v --column n", b"n\n", b"%d\n"),
        ("query a.vbf -v --column n", b"", b'{"n": %d}\n'),
    ],
)
def test_each_line_is_answered_before_the_next_is_sent(shell, spawn, command, header, line):
    shell("build -o a.vbf --capacity 9")
    process = spawn(command)
    for number in range(3):
        sent = header * (number == 0) + line % number
        process.stdin.write(sent)
        assert WINDOWS or select.select([process.stdout], [], [], 120)[0]  # it takes no pipe there
        assert process.stdout.read(99) == sent.replace(b"\r", b"")


@pytest.mark.parametrize("terminal", [pytest.param(True, marks=posix), False])
def test_the_progress_bar_is_for_terminals(shell, spawn, terminal):
    shell.file("keys", ["a"])
    ours, theirs = os.openpty() if terminal else os.pipe()
    impatient = "import veribloom.cli._output as output; output.PATIENCE = 0"
    environment = os.environ | {"TERM": "xterm", "FORCE_COLOR": "1"}
    process = spawn("build keys -o a.vbf", impatient, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as screen, suppress(OSError):  # a terminal ends in EIO
        while data := screen.read(4096):
            shown += data
    assert (process.wait(120), process.stdout.read()) == (0, b"")
    assert b"Building" in shown if terminal else shown == b""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, SIGKILL])
@pytest.mark.parametrize("moment", ["reading", "saving"])
@posix
def test_a_signal_during_build_leaves_the_old_file(shell, spawn, number, moment):
    shell.file("a.vbf", "old")
    before = f"{ON_SYNC} = lambda _: signal.raise_signal({int(number)})"
    process = spawn("build -o a.vbf --capacity 1000", before)
    if moment == "reading":
        process.stdin.write((b"a" * 9999 + b"\n") * 200)  # returns once most has been read
        process.send_signal(number)
    assert process.communicate(b"a\n") == (b"", b"")
    assert Path("a.vbf").read_text() == "old"
    if number == SIGKILL:
        assert process.returncode == -number
    else:
        assert (process.returncode, os.listdir()) == (128 + number, ["a.vbf"])


@posix
def test_a_disk_that_fills_during_build_leaves_the_old_file(shell, spawn):
    shell.file("a.vbf", "old")
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    process = spawn(
        "build -o a.vbf --capacity 1e5", f"import sys; sys.dont_write_bytecode = 1; {quota}"
    )
    assert process.communicate(b"a\n") == (b"", b"veribloom: error: a.vbf: File too large\n")
    assert (process.returncode, os.listdir(), Path("a.vbf").read_text()) == (2, ["a.vbf"], "old")


@linux
def test_a_huge_filter_is_refused_under_a_memory_cap(spawn):
    process = spawn("build -o a.vbf --capacity 1e13", MEMORY_CAP)
    assert process.communicate()[1].startswith(b"veribloom: error: cannot allocate 11,99")
    assert process.returncode == 2


@linux
@pytest.mark.parametrize(
    ("option", "start", "endless"),
    [
        ("", b"", b"a"),
        ("--column a --quoting csv", b'a,b\n1,"', b"x\n"),
        ("--column a", b'{"a": "', b"x"),
    ],
)
def test_an_endless_record_is_refused_under_a_memory_cap(spawn, option, start, endless):
    process = spawn(f"build -o a.vbf --capacity 9 {option}", MEMORY_CAP)
    process.stdin.write(start)
    with pytest.raises(BrokenPipeError):
        process.stdin.writelines([endless * 2**20] * 1000)
    assert b"limit of 256 MiB" in process.stderr.read()
    assert process.wait(120) == 2


@linux
def test_a_build_needs_little_more_memory_than_its_filter(spawn):
    growth = f"""{STATUS}
import atexit
start = status("VmHWM")
atexit.register(lambda: print(status("VmHWM") - start))
"""
    process = spawn("build -o /dev/null --bits 4e8 --hashes 6", growth)
    for number in range(10_000):
        process.stdin.write(b"%010000d\n" % number)
    assert 45e6 < int(process.communicate()[0]) < 65e6  # the filter is 50 MB, and the input 100
