"""On Ceph: 10,000 small puts and warm 4 KiB reads, counted in librados's own log."""
import collections
import ctypes
import os
import random
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import Bench, BenchError
from harness.ceph import CephStore, cluster
from harness.report import Cell

PUTS = 10_000
THREADS = 16
READS = 500
SHARDS = {2: ("packs", 32), 3: ("hints", 32)}
BUCKET_SHARDS = ("the bucket", 16)
FIRST_BUCKET_TABLE = 256
SENT = re.compile(r" --> .* osd_op\(.*:::?hapax\.(?:table\.(\d+)\.(\d+)|pack)")


class Library:
    """libhapax, with every message that it sends written to a log. librados reads CEPH_ARGS once
    in a process, so the log is always the first one named."""

    def __init__(self, build: Path, location: str, log: Path) -> None:
        self.log = log
        self.calls = ctypes.CDLL(str(build / "libhapax.so"))
        self.calls.hapax_error_message.restype = ctypes.c_char_p
        self.store = ctypes.c_void_p()
        before = os.environ.get("CEPH_ARGS", "")
        os.environ["CEPH_ARGS"] = f"{before} --debug-ms=1 --log-file={log}"
        result = self.calls.hapax_open(location.encode(), None, ctypes.byref(self.store))
        os.environ["CEPH_ARGS"] = before
        self.check(result)

    def check(self, result: int) -> None:
        if result < 0:
            raise BenchError(self.calls.hapax_error_message().decode())

    def put(self, key: str, data: bytes) -> None:
        name = (ctypes.c_char_p * 4)(b"bench", key.encode())
        self.check(self.calls.hapax_put(self.store, name, data, ctypes.c_size_t(len(data)),
                                        None, None, None))

    def read(self, key: str, offset: int, size: int) -> bytes:
        name = (ctypes.c_char_p * 4)(b"bench", key.encode())
        out, got = ctypes.create_string_buffer(size), ctypes.c_size_t()
        self.check(self.calls.hapax_read(self.store, name, ctypes.c_uint64(offset), out,
                                         ctypes.c_size_t(size), ctypes.byref(got)))
        return out.raw[:got.value]

    def round_trips(self) -> int:
        stats = (ctypes.c_uint64 * 16)()
        self.calls.hapax_stats(self.store, stats)
        return int(stats[0])

    def close(self) -> list[tuple[str, str]]:
        """The table and shard of each operation sent; both are empty for a pack."""
        self.calls.hapax_close(self.store)
        return SENT.findall(self.log.read_text(errors="replace"))


def small_puts(bench: Bench, store: CephStore) -> None:
    library = Library(bench.settings.build, store.location, bench.work / "librados.log")
    start = time.perf_counter()
    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(lambda number: library.put(f"logs/{number:06}", os.urandom(16384)),
                      range(PUTS)))
    seconds = time.perf_counter() - start
    sent = library.close()
    tables: dict[int, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for number, shard in sent:
        if number and (int(number) in SHARDS or int(number) >= FIRST_BUCKET_TABLE):
            tables[int(number)][shard] += 1
    rows: list[list[Cell]] = []
    for table, counts in sorted(tables.items()):
        name, shards = SHARDS.get(table, BUCKET_SHARDS)
        skew = max(counts.values()) * shards / counts.total()
        rows.append([name, shards, counts.total(), skew])
        bench.report.at_most(f"{name}: busiest shard, × the mean", skew, 3)
    if len(rows) != len(SHARDS) + 1:
        raise BenchError("librados's log does not show the operations")
    packs = sent.count(("", ""))
    others = len(sent) - packs - sum(counts.total() for counts in tables.values())
    bench.report.table(
        f"{PUTS:,} puts of 16 KiB from {THREADS} threads, {PUTS / seconds:,.0f} a second",
        ["table", "shards", "operations", "busiest shard, × the mean"],
        [*rows, ["other tables", "", others, ""], ["blobs", "", packs, ""]])


def warm_reads(bench: Bench, store: CephStore) -> None:
    source = bench.corpus.random(256)
    content = source.read_bytes()
    store.time("put", "bench/disk", source)
    library = Library(bench.settings.build, store.location, bench.work / "librados.log")
    chooser = random.Random(1)
    rows: list[list[Cell]] = []
    for what in "first reads", "warm":
        trips = []
        for _ in range(READS):
            offset, before = chooser.randrange(len(content) // 4096) * 4096, library.round_trips()
            if library.read("disk", offset, 4096) != content[offset:offset + 4096]:
                raise BenchError(f"wrong bytes at {offset}")
            trips.append(library.round_trips() - before)
        rows.append([what, sum(trips) / READS, max(trips)])
    library.close()
    bench.report.table(f"{READS} reads of 4 KiB, at random in 256 MiB",
                       ["", "round trips, mean", "most"], rows)
    bench.report.at_most("warm 4 KiB read, round trips", sum(trips) / READS, 2)


def run(bench: Bench) -> None:
    with cluster(bench.work):
        store = CephStore(bench.program)
        small_puts(bench, store)
        warm_reads(bench, store)
        store.empty()
