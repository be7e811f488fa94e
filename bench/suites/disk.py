"""hapax nbd beside qemu-nbd with qcow2, driven by fio."""
import contextlib
import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from harness import Bench, BenchError, Hapax, output_of
from harness.process import Word

SIZE = "512M"
ROUNDS = 3
# Name, fio's options, and the least share of qemu-nbd's speed. Writes end with a flush.
JOBS = [
    ("sequential write, 1 MiB x 8", "--rw=write --bs=1M --iodepth=8 --end_fsync=1", 0.8),
    ("sequential read, 1 MiB x 8", "--rw=read --bs=1M --iodepth=8 --loops=2", 0.8),
    ("sequential read, 128 KiB x 1", "--rw=read --bs=128k", 0.8),
    ("hot random read, 4 KiB x 16", "--rw=randread --iodepth=16 --size=64M --loops=4", 0.5),
    ("random write, 4 KiB x 16", "--rw=randwrite --iodepth=16 --io_size=192M --end_fsync=1", 0.5),
    ("random read, 4 KiB x 16", "--rw=randread --iodepth=16 --io_size=128M", None),
    ("random write and flush, 4 KiB x 1", "--rw=randwrite --fsync=1 --io_size=1M", None),
]


@contextlib.contextmanager
def serving(command: Sequence[Word], socket: Path) -> Iterator[str]:
    with subprocess.Popen([str(word) for word in command]) as server:
        try:
            while not socket.exists():
                if server.poll() is not None:
                    raise BenchError(f"{command[0]} did not start")
                time.sleep(0.02)
            yield f"nbd+unix:///?socket={socket}"
        finally:
            server.terminate()


def make_disk(hapax: Hapax, key: str, size: str) -> None:
    if not any(bucket["name"] == "vm" for bucket in hapax.ask("bucket", "ls")):
        hapax.ask("bucket", "create", "vm", "--mode", "deferred", "--tier-mode", "writeback")
    hapax.ask("truncate", f"vm/{key}", size)


def serve_disk(hapax: Hapax, key: str) -> contextlib.AbstractContextManager[str]:
    socket = hapax.home / f"{key}.sock"
    return serving([*hapax.command, "-q", "nbd", f"vm/{key}", "--socket", socket], socket)


def fio(uri: str, options: str) -> tuple[float, float]:
    """Requests and bytes a second, with the time of the last flush counted."""
    os.sync()
    printed = output_of(["fio", "--name=job", "--ioengine=nbd", f"--uri={uri}", f"--size={SIZE}",
                         "--output-format=json", *options.split()])
    job = json.loads(printed[printed.index("{"):])["jobs"][0]
    done = job["write"] if job["write"]["io_bytes"] else job["read"]
    seconds = max(done["runtime"], job["job_runtime"]) / 1000
    return done["total_ios"] / seconds, done["io_bytes"] / seconds


def one_round(bench: Bench) -> list[tuple[float, float]]:
    """MB/s of Hapax and of qemu-nbd in each job, on new disks."""
    hapax = bench.hapax()
    image, socket = hapax.home / "peer.qcow2", hapax.home / "peer.sock"
    make_disk(hapax, "disk", SIZE)
    output_of(["qemu-img", "create", "-f", "qcow2", image, SIZE])
    peer: list[Word] = ["qemu-nbd", "--persistent", "--format=qcow2", "--socket", socket, image]
    with serve_disk(hapax, "disk") as ours, serving(peer, socket) as theirs:
        speeds = [(fio(ours, options)[1] / 1e6, fio(theirs, options)[1] / 1e6)
                  for _, options, _ in JOBS]
    hapax.remove()
    return speeds


def run(bench: Bench) -> None:
    rounds = [one_round(bench) for _ in range(ROUNDS)]
    medians = [[statistics.median(side) for side in zip(*job)] for job in zip(*rounds)]
    bench.report.table(f"A disk of {SIZE}, MB/s, median of {ROUNDS}",
                       ["job", "hapax nbd", "qemu-nbd", "ratio"],
                       [[job[0], ours, theirs, ours / theirs]
                        for job, (ours, theirs) in zip(JOBS, medians)])
    for (name, _, least), (ours, theirs) in zip(JOBS, medians):
        if least:
            bench.report.at_least(f"{name}, share of qemu-nbd", ours / theirs, least)
