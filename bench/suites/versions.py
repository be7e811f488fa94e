"""How fast the 50th version of a steadily changing object reads, beside the first."""
import random
from pathlib import Path

from harness import Bench, Hapax, gb_per_second, mb
from harness.report import Cell

SIZE = 256 * 2**20
VERSIONS = 50
EDITS = 200  # in each version; each replaces up to 8 KiB with up to 8 KiB of other text


def edit(data: bytes, other: bytes, generator: random.Random) -> bytes:
    pieces, start = [], 0
    for at in sorted(generator.randrange(len(data)) for _ in range(EDITS)):
        source = generator.randrange(len(other))
        pieces += [data[start:at], other[source:source + generator.randrange(8192)]]
        start = at + generator.randrange(8192)
    return b"".join([*pieces, data[start:]])


def best_get(hapax: Hapax, number: int, path: Path) -> float:
    return min(hapax.checked_get(number, path).seconds for _ in range(3))


def run(bench: Bench) -> None:
    with bench.corpus.src()[0].open("rb") as file:
        data, other = file.read(SIZE), file.read(SIZE)
    hapax, path, generator = bench.hapax(), bench.work / "data", random.Random(1)
    rows: list[list[Cell]] = []
    speeds = []
    for number in range(VERSIONS):
        path.write_bytes(data)
        hapax.put(number, path)
        if number == 0 or number % 10 == 9:
            seconds = best_get(hapax, number, path)
            speeds.append(len(data) / seconds)
            rows.append([number + 1, mb(hapax.stored_bytes()), gb_per_second(len(data), seconds)])
        data = edit(data, other, generator)
    bench.report.table(f"{EDITS} scattered edits a version, best of 3 gets",
                       ["version", "stored MB", "get GB/s"], rows)
    bench.report.at_least("speed of the last version, share of the first",
                          speeds[-1] / speeds[0], 0.5)
