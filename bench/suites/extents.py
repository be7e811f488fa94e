"""A 4 KiB write to a 100 GiB object with a million extents, beside one to a small object."""
import os
import random
import statistics
import time

from harness import Bench, BenchError, Hapax

from .disk import fio, make_disk, serve_disk

EXTENTS = 1_000_000  # of data, each followed by a hole
EXTENT_SIZE = 64
SIZES = {"small": 1 << 20, "large": 100 << 30}
WRITES = 40
ROUNDS = 5


def scatter(hapax: Hapax) -> None:
    gap = SIZES["large"] // EXTENTS - EXTENT_SIZE
    with serve_disk(hapax, "large") as uri:
        fio(uri, f"--rw=write:{gap} --bs={EXTENT_SIZE} --size={SIZES['large']} --iodepth=32 "
                 f"--io_size={EXTENTS * EXTENT_SIZE} --end_fsync=1")
    if hapax.ask("stat", "vm/large")["local_bytes"] < 0.999 * EXTENTS * EXTENT_SIZE:
        raise BenchError("fio did not write a million separate extents")


def by_command(hapax: Hapax, key: str) -> float:
    block = hapax.home / "block"
    block.write_bytes(os.urandom(4096))
    start = time.perf_counter()
    for _ in range(WRITES):
        hapax.ask("write", f"vm/{key}", random.randrange(SIZES[key] // 4096) * 4096, block)
    return (time.perf_counter() - start) / WRITES * 1000


def by_nbd(hapax: Hapax, key: str) -> float:
    with serve_disk(hapax, key) as uri:
        return 1000 / fio(uri, f"--rw=randwrite --fsync=1 --size={SIZES[key]} --norandommap "
                               f"--randrepeat=0 --io_size={5 * WRITES * 4096}")[0]


def run(bench: Bench) -> None:
    hapax = bench.hapax()
    for key, size in SIZES.items():
        make_disk(hapax, key, str(size))
    scatter(hapax)
    times = {}
    for name, way in {"hapax write": by_command, "NBD write and flush": by_nbd}.items():
        rounds = [[way(hapax, key) for key in SIZES] for _ in range(ROUNDS)]
        times[name] = [statistics.median(side) for side in zip(*rounds)]
    bench.report.table("One durable 4 KiB write, ms", ["through", "1 MiB", "100 GiB"],
                       [[name, *pair] for name, pair in times.items()])
    for name, (small, large) in times.items():
        bench.report.at_most(f"{name}, large over small", large / small, 3)
