"""Running commands, and what they cost."""
import os
import shlex
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Word = str | int | Path


class BenchError(Exception):
    """A command failed, or read back wrong bytes. It ends the suite."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def total(costs: Iterable[Cost]) -> Cost:
    """Of commands that ran one after another."""
    each = list(costs)
    return Cost(sum(cost.seconds for cost in each), sum(cost.cpu_seconds for cost in each),
                max(cost.peak_bytes for cost in each))


def output_of(command: Sequence[Word], env: Mapping[str, str] | None = None,
              cwd: Path | None = None) -> str:
    """env is added to the environment. A failure is a BenchError."""
    words = [str(word) for word in command]
    done = subprocess.run(words, env={**os.environ, **(env or {})}, cwd=cwd, text=True,
                          errors="replace", stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode != 0:
        said = (done.stderr or done.stdout).strip()[-2000:]
        raise BenchError(f"{shlex.join(words)}: exit {done.returncode}: {said}")
    return done.stdout


def measure(command: Sequence[Word], env: Mapping[str, str] | None = None,
            cwd: Path | None = None) -> Cost:
    """Syncs first, so that no command pays for the writes of the one before it."""
    os.sync()
    # A direct child's peak memory would start at this process's, so GNU time stands between.
    with tempfile.NamedTemporaryFile("r") as usage:
        start = time.perf_counter()
        output_of(["/usr/bin/time", "-f", "%U %S %M", "-o", usage.name, *command], env, cwd)
        seconds = time.perf_counter() - start
        user, system, peak_kib = usage.read().split()
    return Cost(seconds, float(user) + float(system), int(peak_kib) * 1024)
