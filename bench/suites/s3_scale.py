"""The gateway's memory under 256 uploads, and a listing's cost against its bucket's size."""
import os
import random
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from harness import Bench, BenchError, mib
from harness.gateway import Connection, serving

MIB = 2**20
UPLOADS, UPLOAD_MIB = 256, 16
FOLDER_KEYS, PAGE_KEYS, PAGES = 10_000, 1000, 100


def upload_together(url: str) -> None:
    """None ends before all are most of the way through."""
    nearly_done = threading.Barrier(UPLOADS, timeout=600)

    def upload(number: int) -> None:
        connection = Connection(url)
        connection.socket.sendall(connection.head("PUT", f"/bench/{number}", UPLOAD_MIB * MIB))
        for left in range(UPLOAD_MIB, 0, -1):
            if left == 1:
                nearly_done.wait()
            connection.socket.sendall(os.urandom(MIB))
        connection.reply().read()

    with ThreadPoolExecutor(UPLOADS) as pool:
        list(pool.map(upload, range(UPLOADS)))


def measure_uploads(bench: Bench) -> None:
    hapax = bench.hapax()
    with serving(hapax.command) as gateway:
        start = time.perf_counter()
        upload_together(gateway.url)
        seconds, peak = time.perf_counter() - start, gateway.peak_bytes()
    hapax.remove()
    bench.report.table(f"Uploads of {UPLOAD_MIB} MiB of random bytes",
                       ["at once", "seconds", "peak MiB"], [[UPLOADS, seconds, mib(peak)]])
    bench.report.at_most(f"peak MiB under {UPLOADS} uploads", peak / MIB, 1024)


def page_milliseconds(connection: Connection, bucket: str, folders: int) -> float:
    """The median of pages that start at random keys."""
    choices, times = random.Random(0), []
    for _ in range(PAGES):
        after = f"{choices.randrange(folders):03}/{choices.randrange(FOLDER_KEYS - PAGE_KEYS):05}"
        start = time.perf_counter()
        page = connection.ask("GET", f"/{bucket}", query={"list-type": "2", "start-after": after})
        times.append((time.perf_counter() - start) * 1000)
        if page.count(b"<Key>") != PAGE_KEYS:
            raise BenchError(f"the page after {bucket}/{after} is not full")
    return statistics.median(times)


def measure_listings(bench: Bench) -> None:
    hapax, folder, buckets = bench.hapax(), bench.work / "folder", {"small": 1, "large": 100}
    folder.mkdir()
    for number in range(FOLDER_KEYS):
        (folder / f"{number:05}").touch()
    for bucket, folders in buckets.items():
        for number in range(folders):
            hapax.ask("put", "-r", f"{bucket}/{number:03}", folder)
    with serving(hapax.command) as gateway:
        costs = [page_milliseconds(Connection(gateway.url), *each) for each in buckets.items()]
    bench.report.table(f"A page of {PAGE_KEYS:,} keys", ["keys in the bucket", "median ms"],
                       [[folders * FOLDER_KEYS, cost]
                        for folders, cost in zip(buckets.values(), costs)])
    bench.report.at_most("a page among a million keys over one among ten thousand",
                         costs[1] / costs[0], 2)


def run(bench: Bench) -> None:
    measure_uploads(bench)
    measure_listings(bench)
