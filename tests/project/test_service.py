"""The manual's reload has no downtime, with several worker processes."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
# It asks about a domain of every version without a pause, and says when it has seen each new one.
WORKER = """
import sys
from reloading_service import Blocklist

blocklist = Blocklist(sys.argv[1])
for version in range(6):
    while not blocklist.blocks(f"Version-{version}.example"):
        assert blocklist.blocks("ALWAYS.example") and not blocklist.blocks("never.example")
    print(version, flush=True)
"""

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows cannot replace a mapped file")


def test_the_example_runs():
    output = subprocess.check_output([sys.executable, EXAMPLES / "reloading_service.py"], text=True)
    assert output.splitlines() == [
        "1 listed: 0 of 100 requests blocked",
        "2 listed: 100 of 100 requests blocked",
    ]


def test_workers_answer_throughout_and_see_each_new_list(shell):
    def publish(version):
        shell.file("feed.txt", ["always.example", f"version-{version}.example"])
        if version % 2:
            shell("add list.vbf feed.txt")
        else:
            shell("build feed.txt --normalize casefold --capacity 99 --error-rate 1e-9 -o list.vbf")

    publish(0)
    command = [sys.executable, "-c", f"import sys; sys.path.append({str(EXAMPLES)!r})\n{WORKER}"]
    with ExitStack() as stack:
        workers = []
        for _ in range(3):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            workers.append(stack.enter_context(subprocess.Popen([*command, "list.vbf"], **pipes)))
            stack.callback(workers[-1].kill)
        for version in range(6):
            if version == 4:  # a damaged file comes first
                shell.file("damaged", Path("list.vbf").read_bytes()[:-1])
                os.replace("damaged", "list.vbf")
            if version:
                publish(version)
            assert [int(worker.stdout.readline()) for worker in workers] == [version] * 3
        assert [worker.wait() for worker in workers] == [0] * 3
