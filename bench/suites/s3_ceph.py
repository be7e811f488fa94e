"""The gateway against Ceph's own, on the same pools of a cluster that the suite starts."""
import os
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import Bench, output_of
from harness.gateway import ACCESS_KEY, SECRET_KEY, Connection, serving
from harness.process import Word

CLUSTER = Path(__file__).resolve().parents[2] / "scripts/ceph-cluster"
ROUNDS, LARGE_MIB = 3, 256
CONNECTIONS, SMALL_BYTES, SMALL_SECONDS = 16, 16384, 4


def start_peer(cluster: Path, env: dict[str, str]) -> str:
    """Its index goes where Hapax's tables do, and its data where Hapax's packs do."""
    output_of(["radosgw-admin", "user", "create", "--uid=bench", "--display-name=bench",
               f"--access-key={ACCESS_KEY}", f"--secret-key={SECRET_KEY}"], env)
    output_of(["radosgw-admin", "zone", "placement", "modify", "--rgw-zone=default",
               "--placement-id=default-placement", "--index-pool=meta", "--data-extra-pool=meta",
               "--data-pool=data"], env)
    return output_of([CLUSTER, "gateway", cluster]).strip()


def small_puts_a_second(url: str, round_: int) -> float:
    start = time.perf_counter()

    def put_until_time(worker: int) -> int:
        connection, count = Connection(url), 0
        while time.perf_counter() - start < SMALL_SECONDS:
            connection.ask("PUT", f"/bench/{round_}-{worker}-{count}", os.urandom(SMALL_BYTES))
            count += 1
        return count

    with ThreadPoolExecutor(CONNECTIONS) as pool:
        return sum(pool.map(put_until_time, range(CONNECTIONS))) / (time.perf_counter() - start)


def compare(bench: Bench, urls: list[str]) -> None:
    large = [bench.corpus.random(LARGE_MIB, seed) for seed in range(ROUNDS)]
    sources = bench.corpus.src()
    first, second, last = sources[0], sources[1], sources[-1]

    def put(url: str, key: str, source: Path) -> float:
        return source.stat().st_size / 1e6 / Connection(url).put_file(f"/bench/{key}", source)

    def get(url: str, key: str, source: Path) -> float:
        return source.stat().st_size / 1e6 / Connection(url).get_file(f"/bench/{key}", source)

    def put_in_parts(url: str, key: str, source: Path) -> float:
        seconds = Connection(url).put_in_parts(f"/bench/{key}", source)
        Connection(url).get_file(f"/bench/{key}", source)
        return source.stat().st_size / 1e6 / seconds

    # Each has its rounds, the least ratio that is aimed at, and a way to measure one round.
    trials: dict[str, tuple[int, float, Callable[[str, int], float]]] = {
        "16 KiB PUTs a second, 16 connections": (ROUNDS, 2, small_puts_a_second),
        "PUT of random bytes, MB/s": (ROUNDS, 1, lambda url, n: put(url, f"large-{n}", large[n])),
        "GET of random bytes, MB/s": (ROUNDS, 1, lambda url, n: get(url, f"large-{n}", large[n])),
        "PUT of the first src, MB/s": (1, 0, lambda url, _: put(url, "src-1", first)),
        "PUT of the second src, MB/s": (1, 3, lambda url, _: put(url, "src-2", second)),
        "the last src in parts, MB/s": (1, 0, lambda url, _: put_in_parts(url, "src-3", last)),
    }
    rows: list[list[str | float]] = []
    for url in urls:
        Connection(url).ask("PUT", "/bench")
    for what, (rounds, least, trial) in trials.items():
        in_turn = [[trial(url, round_) for url in urls] for round_ in range(rounds)]
        ours, theirs = (statistics.median(each[side] for each in in_turn) for side in (0, 1))
        rows.append([what, round(ours), round(theirs), ours / theirs])
        if least:
            bench.report.at_least(f"{what}, over Ceph's gateway", ours / theirs, least)
    bench.report.table("Three OSDs on loopback", ["", "Hapax", "Ceph's gateway", "ratio"], rows)


def run(bench: Bench) -> None:
    cluster = bench.work / "ceph"
    env = {"CEPH_CONF": str(cluster / "ceph.conf")}
    command: list[Word] = [bench.program, "-s", "rados://meta/hapax"]
    try:
        output_of([CLUSTER, "start", cluster])
        peer = start_peer(cluster, env)
        output_of([*command, "init", "--data-pool", "data"], env)
        with serving(command, env) as gateway:
            compare(bench, [gateway.url, peer])
    finally:
        output_of([CLUSTER, "stop", cluster])
