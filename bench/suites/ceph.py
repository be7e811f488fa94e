"""On Ceph: speed beside rados bench, operations per chunk, space and memory."""
import ctypes
import os
import re
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import Bench, check_same, mb, mib, output_of
from harness.ceph import CephStore, cluster
from harness.corpus import write_random
from harness.librados import Pool
from harness.report import Cell
from harness.series import read_into_cache

MIB = 2**20
SIZE = 1024 * MIB
CHUNK = 32 * 1024
PACK = 8 * MIB
WRITES_AT_ONCE = 4
ROUNDS = 9  # one round says little: the disk and the cores drift by a fifth


def rados_bench(namespace: str) -> float:
    """Bytes a second, for as many objects as a put writes packs."""
    rados = ["rados", "--pool", "data", "--namespace", namespace]
    said = output_of([*rados, "bench", 600, "write", "-b", PACK, "-t", WRITES_AT_ONCE,
                      "--max-objects", SIZE // PACK])
    summary = dict(re.findall(r"^(Total [a-z ]+): +([\d.]+)$", said, re.MULTILINE))
    return int(summary["Total writes made"]) * PACK / float(summary["Total time run"])


def plain_copy(namespace: str, source: Path) -> float:
    """Bytes a second for the least that any client does: it reads the file and writes objects."""
    def copy_share(file: int, first: int) -> None:
        buffer = ctypes.create_string_buffer(PACK)
        for number in range(first, SIZE // PACK, WRITES_AT_ONCE):
            size = os.preadv(file, [memoryview(buffer)], number * PACK)
            pool.call("write_full", pool.pool, b"copy.%d" % number, buffer, ctypes.c_size_t(size))

    start = time.perf_counter()
    pool = Pool("data", namespace)
    with source.open("rb") as file, ThreadPoolExecutor(WRITES_AT_ONCE) as threads:
        list(threads.map(lambda first: copy_share(file.fileno(), first), range(WRITES_AT_ONCE)))
    seconds = time.perf_counter() - start
    for number in range(SIZE // PACK):
        pool.call("remove", pool.pool, b"copy.%d" % number)
    pool.close()
    return SIZE / seconds


def speed(bench: Bench) -> None:
    source = bench.corpus.random(SIZE // MIB)
    rates: dict[str, list[float]] = {
        what: [] for what in ("rados bench", "a plain copy", "put", "put again", "get")}
    for _ in range(ROUNDS):
        store = CephStore(bench.program)
        rates["rados bench"].append(rados_bench(store.namespace))
        read_into_cache(source)
        rates["a plain copy"].append(plain_copy(store.namespace, source))
        for what in "put", "put again":
            rates[what].append(SIZE / store.time("put", "bench/data", source).seconds)
        rates["get"].append(SIZE / store.time("get", "bench/data", bench.work / "back").seconds)
        check_same(source, bench.work / "back")
        store.empty()
    peer = statistics.median(rates["rados bench"])
    bench.report.table(
        f"1 GiB of random bytes, erasure coded; {ROUNDS} rounds",
        ["", "median MB/s", "least", "most", "× rados bench"],
        [[what, mb(statistics.median(each)), mb(min(each)), mb(max(each)),
          statistics.median(each) / peer] for what, each in rates.items()])
    bench.report.at_least("put, × rados bench", statistics.median(rates["put"]) / peer, 0.8)
    bench.report.at_least("put again, × rados bench",
                          statistics.median(rates["put again"]) / peer, 5)


def growth(bench: Bench) -> None:
    """The same put and get in a store of 512 MiB and in one of 5 GiB."""
    store = CephStore(bench.program)
    counts: list[list[Cell]] = []
    peaks: dict[int, list[int]] = {}
    size, filled = SIZE // 2, 0
    for scale in 1, 10:
        for seed in range(filled, scale):
            store.time("put", "bench/filler", write_random(bench.work / "data", size, 100 + seed))
        filled = scale
        source = write_random(bench.work / "data", size, scale)
        for what, verb in ("new", "put"), ("repeated", "put"), ("read", "get"):
            stats = store.stats(verb, "bench/probe", source if verb == "put" else "-")
            per_chunk = [stats[key] * CHUNK / size for key in ("operations", "round_trips")]
            counts.append([f"{what}, in {scale * size // MIB:,} MiB", stats["operations"],
                           *(f"{count:.3f}" for count in per_chunk)])
            if verb == "put":
                bench.report.at_most(f"{counts[-1][0]}: operations a chunk", per_chunk[0], 0.1)
        store.ask("rm", "bench/probe", "--all-versions")
        store.ask("gc")
        peaks[scale] = [store.time("put", "bench/probe", source).peak_bytes,
                        store.time("get", "bench/probe", bench.work / "back").peak_bytes]
        check_same(source, bench.work / "back")
    store.empty()
    bench.report.table("Operations for 512 MiB of random bytes",
                       ["", "operations", "a chunk", "round trips a chunk"], counts)
    rows = list(zip(["put", "get"], peaks[1], peaks[10]))
    bench.report.table("Peak memory, MiB", ["", "in 512 MiB", "in 5 GiB"],
                       [[what, mib(one), mib(ten)] for what, one, ten in rows])
    for what, one, ten in rows:
        bench.report.at_most(f"{what}: peak memory in the larger store, × the smaller",
                             ten / one, 1.1)


def space(bench: Bench) -> None:
    local, remote = bench.hapax(), CephStore(bench.program)
    for source in bench.corpus.bin():
        local.time("put", "bench/data", source)
        remote.time("put", "bench/data", source)
        remote.time("get", "bench/data", bench.work / "back")
        check_same(source, bench.work / "back")
    here, there = (sum(domain["stored_bytes"] for domain in usage["domains"])
                   for usage in (local.ask("df"), remote.ask("df")))
    remote.empty()
    bench.report.table("The bin corpus", ["store", "MB of packs"],
                       [["directory", mb(here)], ["Ceph", mb(there)]])
    bench.report.at_most("bin: space on Ceph, × in a directory", there / here, 1.05)


def run(bench: Bench) -> None:
    with cluster(bench.work):
        speed(bench)
        growth(bench)
        space(bench)
