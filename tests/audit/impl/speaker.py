"""Serves a Python filter over the audit protocol: speaker.py MODULE:NAME [MISHAP].

It imports no part of veribloom. A mishap befalls it when it is given the empty key.
"""

import os
import subprocess
import sys
import time
from importlib import import_module

NASTY = "<b>\x1b[2J</b>\n::error::PASS"


def crash():
    print("noise\n" * 50_000 + NASTY, file=sys.stderr, flush=True)
    os.abort()


def hang():
    """With a child that leaves its process group. Both write down who they are."""
    print("stuck", file=sys.stderr, flush=True)  # first, since it raises once the auditor is gone
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    with open(os.environ["PIDS"], "a") as pids:
        print(os.getpid(), child.pid, file=pids)
    time.sleep(600)


def swell():
    hoard = b"x" * 2**27
    time.sleep(600)
    return hoard


MISHAPS = {
    "crash": crash,
    "hang": hang,
    "swell": swell,
    "garble": lambda: "true",
    "stutter": lambda: "ok\nok",
}


def answer(verb, number, argument="", rate=""):
    if hasattr(make, "of") and verb != "has":
        return answer_static(verb, number, argument)
    if verb == "new":
        filters[number] = make(int(argument), float(rate))
        return "ok"
    f = filters.get(number)
    needs = {"union": "combine", "save": "to_bytes", "load": "from_bytes"}.get(verb, verb)
    if verb != "has" and not getattr(make, needs, None) and not (verb == "drop" and RICH):
        return "unknown"
    if verb == "add" and argument == "-" and mishap:
        return MISHAPS[mishap[0]]()
    if verb in ("add", "has", "remove"):
        key = bytes.fromhex(argument.strip("-")).decode()
        if verb == "has":
            return str(int(key in f))
        getattr(f, verb)(key)
    elif verb == "union":
        filters[number] = f | filters[argument]
    elif verb == "save":
        return f.to_bytes().hex()
    elif verb == "load":
        filters[number] = make.from_bytes(bytes.fromhex(argument.strip("-")))
    elif verb == "grows":
        return str(int(f.grows))
    else:
        getattr(filters.pop(number), "free", int)()
    return "ok"


def answer_static(verb, number, argument):
    if verb == "begin":
        filters[number] = [], float(argument)
    elif verb == "add":
        filters[number][0].append(bytes.fromhex(argument.strip("-")).decode())
    elif verb == "build":
        filters[number] = make.of(*filters[number])
    else:
        return "unknown"
    return "ok"


if __name__ == "__main__":
    (module, name), mishap, filters = sys.argv[1].split(":"), sys.argv[2:], {}
    make = getattr(import_module(module), name)
    RICH = hasattr(make, "to_bytes")
    rest = b""
    while data := os.read(0, 2**16):  # it flushes only when it would wait
        *lines, rest = (rest + data).split(b"\n")
        for line in lines:
            try:
                reply = answer(*line.decode("ascii").split(" "))
            except (ValueError, LookupError, OverflowError) as error:
                reply = f"refused {error}"
            sys.stdout.write(reply + "\n")
        sys.stdout.flush()
