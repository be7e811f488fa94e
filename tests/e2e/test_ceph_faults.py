"""Keys, full pools and failing OSDs. Each test has a cluster of its own to abuse."""

import itertools
import random
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, MIB, ROOT, Hapax, random_bytes, wait_until

pytestmark = pytest.mark.ceph


class Cluster:
    def __init__(self, directory):
        self.directory = directory / "ceph"
        self.conf = str(self.directory / "ceph.conf")
        self.hapax = Hapax(directory, "rados://meta/store")
        self.hapax.env["CEPH_CONF"] = self.conf

    def control(self, action, *args):
        subprocess.run([ROOT / "scripts/ceph-cluster", action, self.directory, *args], check=True)

    def tool(self, *words):
        done = subprocess.run([*words, "--conf", self.conf], check=True, capture_output=True)
        return done.stdout.decode()

    def packs(self):
        return self.tool("rados", "--pool", "data", "--namespace", "store", "ls").split()

    def set_full(self, full):
        for kind, usual in ("nearfull", 0.85), ("backfillfull", 0.9), ("full", 0.95):
            self.tool("ceph", "osd", f"set-{kind}-ratio", str(usual / 10000 if full else usual))
        wait_until(lambda: (",full" in self.tool("ceph", "osd", "pool", "ls", "detail")) == full,
                   "the pools to change state", 120)


@pytest.fixture
def cluster(tmp_path):
    made = Cluster(tmp_path)
    try:
        made.control("start", "--cephx")
        yield made
        made.hapax.close()
    finally:
        for child in made.hapax.children:
            child.kill()
        made.control("stop")
        for block in made.directory.glob("osd*/block"):
            block.unlink()


def test_the_documented_capabilities_suffice_and_other_keys_are_refused(cluster):
    hapax, content = cluster.hapax, random_bytes(MIB)

    def log_in(user, access):
        caps = ", ".join(f"allow {access} pool={pool} namespace=store" for pool in ("meta", "data"))
        key = cluster.tool("ceph", "auth", "get-or-create", f"client.{user}", "mon", "allow r",
                           "osd", caps)
        hapax.env["CEPH_ARGS"] = f"--id {user} --keyring {hapax.file(user, key.encode())}"

    log_in("writer", "rw")
    hapax.init()
    for name in "b/kept", "b/gone":
        hapax("put", name, input=content + name.encode() * MIB)
    hapax("rm", "b/gone", "--all-versions")
    hapax("gc")
    hapax("scrub", "--deep", "--repair")
    assert "capabilities of client.writer" in hapax.fails("EACCES", "-s", "rados://meta/x", "init")

    log_in("reader", "r")
    assert hapax("get", "b/kept", "--length", MIB) == content
    assert "capabilities of client.reader" in hapax.fails("EACCES", "put", "b/k", input=content)

    wrong = hapax.file("wrong", (hapax.directory / "reader").read_bytes().replace(b"read", b"writ"))
    hapax.env["CEPH_ARGS"] = f"--name=client.writer --keyring={wrong}"
    assert "refused the key of client.writer" in hapax.fails("EACCES", "ls")


def test_a_full_pool_refuses_puts_and_lets_rm_and_gc_work(cluster):
    hapax, content = cluster.hapax.init(), random_bytes(MIB)
    hapax("put", "b/kept", input=content)
    hapax("put", "b/gone", input=random_bytes(20 * MIB, 1))
    before = len(cluster.packs())
    cluster.set_full(True)
    for data in b"tiny", random_bytes(MIB, 2):
        assert "pool is full" in hapax.fails("ENOSPC", "put", "b/new", input=data)
    assert hapax("get", "b/kept") == content
    hapax("rm", "b/gone", "--all-versions")
    hapax("gc")
    assert len(cluster.packs()) <= before - 3
    cluster.set_full(False)
    hapax("put", "b/new", input=content)
    hapax.assert_clean()


def test_a_cluster_without_osds_is_reported_in_time(cluster):
    cluster.hapax.init()
    for osd in "012":
        cluster.control("kill-osd", osd)
    began = time.monotonic()
    assert "no OSD answered" in cluster.hapax.fails("ETIMEDOUT", "ls")
    assert time.monotonic() - began < 30


def content_of(name):
    """Overlaps with most other names', and has a part of its own."""
    chooser = random.Random(name)
    shared = [random_bytes(256 * KIB, chooser.randrange(12)) for _ in range(6)]
    return b"".join(shared) + chooser.randbytes(100 * KIB)


class Crowd:
    """Any command that is not killed must succeed."""

    def __init__(self, hapax):
        self.hapax = hapax
        self.stop = threading.Event()
        self.acknowledged = []
        self.puts = self.killed = self.paused = self.removed = self.collections = 0

    def write(self, writer):
        chooser = random.Random(writer)
        for number in itertools.takewhile(lambda _: not self.stop.is_set(), itertools.count()):
            name = f"b/{writer}-{number}"
            content = content_of(name)
            child = self.hapax.spawn("put", name, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
            with child.stdin:
                child.stdin.write(content)
            fate = chooser.choice([signal.SIGKILL, signal.SIGSTOP, None, None])
            if fate:
                time.sleep(chooser.uniform(0, 0.15))
                child.send_signal(fate)
            if fate == signal.SIGSTOP:
                time.sleep(chooser.uniform(0.2, 2))
                child.send_signal(signal.SIGCONT)
                self.paused += 1
            if child.wait() == -signal.SIGKILL:
                self.killed += 1
                continue
            assert child.returncode == 0, child.log.read_text()
            self.acknowledged.append(name)
            self.puts += 1

    def remove(self):
        while not self.stop.wait(0.2):
            if len(self.acknowledged) > 6:
                name = self.acknowledged.pop(random.randrange(6))
                assert self.hapax("get", name) == content_of(name)
                self.hapax("rm", name)
                self.removed += 1

    def collect(self):
        while not self.stop.wait(0.2):
            self.hapax("gc")
            self.collections += 1


def test_nothing_is_lost_or_leaked_while_an_osd_and_writers_are_killed(cluster):
    hapax = cluster.hapax.init()
    hapax("bucket", "create", "b")
    crowd = Crowd(hapax)
    with ThreadPoolExecutor(6) as pool:
        work = [pool.submit(crowd.write, writer) for writer in range(4)]
        work += [pool.submit(crowd.remove), pool.submit(crowd.collect)]

        def let_work():
            puts, collections = crowd.puts + 15, crowd.collections + 2
            wait_until(lambda: crowd.puts >= puts and crowd.collections >= collections
                       or any(part.done() for part in work), "progress", 180)

        try:
            for action in "kill-osd", "start-osd":
                let_work()
                cluster.control(action, "1")
            let_work()
        finally:
            crowd.stop.set()
        for part in work:
            part.result()
    print({key: value for key, value in vars(crowd).items() if isinstance(value, int)})
    assert crowd.killed and crowd.paused and crowd.removed

    hapax("gc", "--grace", "0s")
    names = ["b/" + item["name"].removeprefix("b/") for item in hapax.json("ls", "b")]
    assert set(crowd.acknowledged) <= set(names)
    for name in names:
        assert hapax("get", name) == content_of(name)
    hapax.assert_clean()
    hapax("rm", "-r", "b/")
    hapax("gc", "--grace", "0s")
    assert cluster.packs() == []
