"""What the auditor's tests share."""

import os
import subprocess
import sys

from veribloom.audit import audit
from veribloom.audit.impl import Command

# Limits that a busy machine cannot reach, so that no outcome depends on its speed.
PATIENT = {"time_limit": 3000, "timeout": 120}


def quick(target, *laws, **options):
    return audit(target, laws=laws or None, **{"effort": 0.01, **PATIENT, **options})


def speaker(target, *mishap):
    """The command of a program that serves this class."""
    path = os.path.join(os.path.dirname(__file__), "speaker.py")
    return [sys.executable, "-S", path, f"{target.__module__}:{target.__name__}", *mishap]


def quick_program(command, *laws, **options):
    return quick(Command(command), *laws, **options)


def pipe(transcript, command):
    """Each request with its reply, as a reader of the finding would get them."""
    replies = subprocess.check_output(command, input=transcript, text=True, timeout=300)
    return list(zip(transcript.splitlines(), replies.splitlines(), strict=True))


def run_script(script):
    """Run a finding's script as its reader would."""
    return subprocess.run(
        [sys.executable, "-c", script],
        env={**os.environ, "PYTHONPATH": os.path.dirname(__file__)},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
