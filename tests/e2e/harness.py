"""Runs the program as a user would. The fixtures in conftest.py hand out `Hapax` objects."""

import contextlib
import json
import os
import random
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("HAPAX_BUILD", ROOT / "build")).resolve()
PROGRAM = BUILD / "hapax"
KIB, MIB = 1 << 10, 1 << 20
STAYS_UP = re.compile(r"hapax (.* )?(serve|nbd|dedup worker|tier agent(?!.*--once))\b[^&]*$")
SANITIZER_REPORT = re.compile(rb"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")


def random_bytes(size, seed=0):
    return random.Random(seed).randbytes(size)


def text_bytes(size, seed=0):
    """Compressible, and without repeats as long as a chunk."""
    letters = bytes(b"etaoin shrdlu\ncm"[i % 16] for i in range(256))
    return random_bytes(size, seed).translate(letters)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def assert_no_report(output):
    assert not SANITIZER_REPORT.search(output), output.decode(errors="replace")


class Hapax:
    """The program, set to one store and run in one scratch directory.

    hapax("put", "b/k", input=data)        must succeed; returns its standard output, as bytes
    hapax.json("stat", "b/k")              the same with --json, parsed
    hapax.fails("ENOENT", "get", "b/x")    must exit 1 with that code; returns the message
    hapax.run(...)                         any outcome but a crash; returns a CompletedProcess
    hapax.spawn("serve", ...)              in the background, until the test ends at the latest
    """

    def __init__(self, directory, store):
        self.directory = directory
        self.store = str(store)
        self.on_rados = self.store.startswith("rados://")
        self.env = {k: v for k, v in os.environ.items() if k != "HAPAX_KEY_FILE"}
        self.env["HAPAX_STORE"] = self.store
        self.env["LSAN_OPTIONS"] = f"suppressions={ROOT}/tests/e2e/leaks.supp:print_suppressions=0"
        self.children = []

    def _popen_arguments(self, args, env, options):
        words = [word if isinstance(word, bytes) else str(word) for word in args]
        merged = {k: str(v) for k, v in {**self.env, **(env or {})}.items() if v is not None}
        return {"args": [PROGRAM, *words], "env": merged, "cwd": self.directory, **options}

    def run(self, *args, env=None, **options):
        """`env` adds to the environment; a value of None removes the variable."""
        if "stdin" not in options:
            options.setdefault("input", b"")
        options.setdefault("stdout", subprocess.PIPE)
        done = subprocess.run(stderr=subprocess.PIPE, **self._popen_arguments(args, env, options))
        assert_no_report(done.stderr)
        assert done.returncode in (0, 1, 2), done
        return done

    def __call__(self, *args, **options):
        done = self.run(*args, **options)
        assert done.returncode == 0, f"{args}: {done.stderr.decode(errors='replace')}"
        return done.stdout

    def text(self, *args, **options):
        return self(*args, **options).decode()

    def json(self, *args, **options):
        return json.loads(self("--json", *args, **options))

    def fails(self, code, *args, status=1, **options):
        done = self.run("--json", *args, **options)
        assert done.returncode == status, done
        error = json.loads(done.stderr)["error"]
        assert error["code"] == code, error
        return error["message"]

    def misused(self, *args, **options):
        """Must be refused as wrong usage; returns the message."""
        return self.fails("EINVAL", *args, status=2, **options)

    def stats(self, *args, **options):
        """Must succeed; returns the backend's counts."""
        done = self.run("--json", "--stats", *args, **options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stderr)["stats"]

    def spawn(self, *args, env=None, **options):
        """Returns a Popen. Its standard error goes to the file `.log`, unless told otherwise."""
        log = self.directory / f"process-{time.monotonic_ns()}.log"
        with open(log, "wb") as file:
            options = {"stdin": subprocess.DEVNULL, "stderr": file, **options}
            child = subprocess.Popen(**self._popen_arguments(args, env, options))
        child.log = log
        self.children.append(child)
        return child

    def file(self, name, content):
        """Writes a scratch file and returns its path."""
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    def init(self, *args):
        self("init", *(["--data-pool", "data"] if self.on_rados else []), *args)
        return self

    def place(self, name):
        """Somewhere for another storage class."""
        return "meta" if self.on_rados else str(self.directory / name)

    def stored_bytes(self):
        """Every file of a store in a directory; on RADOS, what `df` says."""
        if self.on_rados:
            return self.json("df")["stored_bytes"]
        return sum(path.stat().st_size for path in Path(self.store).rglob("*") if path.is_file())

    def pack_bytes(self):
        return sum(domain["stored_bytes"] for domain in self.json("df")["domains"])

    def pack_files(self):
        """Of a store in a directory."""
        return sorted(path for path in Path(self.store, "packs").rglob("*") if path.is_file())

    def assert_clean(self):
        self("scrub", "--deep")

    def close(self):
        """Ends what is still running, politely first so that leak checks get their turn."""
        for child in self.children:
            child.terminate()
        for child in self.children:
            try:
                child.wait(30)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        for child in self.children:
            assert_no_report(child.log.read_bytes())


def is_sanitized():
    return b"libasan" in subprocess.check_output(["ldd", PROGRAM])


def run_script(hapax, script):
    """Runs shell lines as a reader would paste them. Each must succeed, but one that runs until it
    is stopped (a server, a worker) need only stay up for a moment, and so must come last."""
    env = {**hapax.env, "PATH": f"{BUILD}:/usr/bin:{os.environ['PATH']}", "HOME": hapax.directory}
    lines = script.rstrip().split("\n")
    stays_up = STAYS_UP.match(lines[-1])
    if stays_up:
        lines[-1] = f"timeout --foreground 1 {lines[-1]} || test $? = 124"
    log = hapax.directory / f"script-{time.monotonic_ns()}.log"
    with open(log, "wb") as output:
        shell = subprocess.Popen(
            ["bash", "-euo", "pipefail", "-xc", "\n".join(lines)], cwd=hapax.directory, env=env,
            stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True)
    try:
        status = shell.wait(300)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)  # what it left in the background
    assert_no_report(log.read_bytes())
    assert status == 0, log.read_text(errors="replace")[-4000:]
