"""Four writers, a reader, a remover and gc run side by side as processes, killed at random."""

import json
import random
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, random_bytes, text_bytes

BLOCKS = [make(192 * KIB, seed) for make in (random_bytes, text_bytes) for seed in range(8)]


def content_of(key):
    """Mostly blocks that other objects have too, so that writers race with gc for them."""
    chooser = random.Random(key)
    return b"".join(chooser.choices(BLOCKS, k=chooser.randint(1, 8))) + chooser.randbytes(40 * KIB)


class Storm:
    def __init__(self, hapax):
        self.hapax = hapax
        self.over = threading.Event()
        self.acknowledged = set()
        self.doomed = set()  # a removal was begun
        self.removed = set()
        self.kills = 0

    def attempt(self, chooser, *args, allowed=()):
        """Returns the output if the command succeeded. Every other one is killed, if it lasts."""
        child = self.hapax.spawn("--json", *args, stdout=subprocess.PIPE)
        patience = 10 ** chooser.uniform(-2.5, 0) if chooser.random() < 0.5 else None
        try:
            output, _ = child.communicate(timeout=patience)
        except subprocess.TimeoutExpired:
            child.kill()
            output, _ = child.communicate()
        if child.returncode == -signal.SIGKILL:
            self.kills += 1
        elif child.returncode != 0:
            error = child.log.read_text()
            assert json.loads(error)["error"]["code"] in allowed, (args, error)
        return output if child.returncode == 0 else None

    def write(self, chooser):
        key = f"{chooser.getrandbits(64):x}"
        path = self.hapax.file(key, content_of(key))
        if self.attempt(chooser, "put", f"b/{key}", path, allowed=["ESTALE"]):
            self.acknowledged.add(key)
        path.unlink()

    def pick(self, chooser):
        living = sorted(self.acknowledged.copy() - self.doomed.copy())
        return chooser.choice(living) if len(living) > 3 else self.over.wait(0.01) and None

    def read(self, chooser):
        if key := self.pick(chooser):
            done = self.hapax.run("get", f"b/{key}")
            assert content_of(key).startswith(done.stdout)
            assert done.stdout == content_of(key) or key in self.doomed, done.stderr
            self.attempt(chooser, "get", f"b/{key}", allowed=["ENOENT", "ESTALE"])

    def remove(self, chooser):
        if key := self.pick(chooser):
            self.doomed.add(key)
            if self.attempt(chooser, "rm", f"b/{key}"):
                self.removed.add(key)

    def collect(self, chooser):
        self.attempt(chooser, "gc", *chooser.choice([[], [], ["--full"], ["--grace", "0"]]))

    def act(self, role, seed):
        chooser = random.Random(seed)
        try:
            while not self.over.is_set():
                role(chooser)
                if len(self.acknowledged) >= self.puts and self.kills >= self.puts / 5:
                    return
        finally:
            self.over.set()

    def rage(self, puts):
        self.puts = puts
        roles = [self.write] * 4 + [self.read, self.remove, self.collect]
        with ThreadPoolExecutor(len(roles)) as actors:
            list(actors.map(self.act, roles, range(len(roles))))


@pytest.mark.parametrize("puts", [60, pytest.param(400, marks=pytest.mark.slow)])
def test_nothing_acknowledged_is_lost_and_nothing_leaks(hapax, puts):
    hapax("bucket", "create", "b")
    storm = Storm(hapax)
    storm.rage(puts)

    hapax.assert_clean()
    hapax("gc", "--grace", "0")
    present = {row["key"] for row in hapax.json("ls", "b")}
    assert storm.acknowledged - storm.doomed <= present and not storm.removed & present
    hapax("get", "-r", "b", "out")
    for key in present:
        assert (hapax.directory / "out" / key).read_bytes() == content_of(key)
    hapax.assert_clean()

    hapax("rm", "-r", "b")
    hapax("gc", "--grace", "0")
    assert hapax.json("df")["packs"] == 0 and (hapax.on_rados or not hapax.pack_files())
