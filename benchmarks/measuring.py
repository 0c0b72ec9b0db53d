"""Clocks, and tables for their readings."""

import json
import subprocess
import sys
import time
from statistics import median
from typing import NamedTuple

# A child's peak memory starts at its parent's, so a small process of its own starts each command.
_LAUNCHER = """
import json, resource, subprocess, sys, time
begun = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
seconds, peak = time.perf_counter() - begun, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
if done.returncode:
    sys.exit(done.stderr)
megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, megabytes, done.stdout, done.stderr]))
"""


class Process(NamedTuple):
    seconds: float
    megabytes: float
    stdout: str
    stderr: str

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def process(command, env=None):
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *command], stdout=subprocess.PIPE, check=True, env=env
    )
    return Process(*json.loads(done.stdout))


def in_turn(*commands, rounds=3):
    """Run the commands in turn, so that a slow spell hits all alike; return each one's median time."""
    runs = zip(*([process(command) for command in commands] for _ in range(rounds)), strict=True)
    return [
        Process(median(run.seconds for run in each), max(run.megabytes for run in each), *each[-1][2:])
        for each in runs
    ]


def timed(function, *args, **options):
    begun = time.perf_counter()
    return function(*args, **options), time.perf_counter() - begun


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def excess(value, best, digits=3):
    return f"{value / best - 1:+.{digits}%}".replace("-", "−")
