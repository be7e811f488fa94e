"""Speed and memory with an object, and with a store, ten times as large."""
from pathlib import Path

from harness import Bench, Cost, Hapax, mib
from harness.corpus import write_random
from harness.report import Cell

MIB = 2**20
UNIT = 512 * MIB
REPEATS = 5


def probe(hapax: Hapax, source: Path, small: Path) -> dict[str, Cost]:
    """Leaves the store as it was."""
    costs = {"put": hapax.put(0, source), "get": hapax.checked_get(0, source)}
    hapax.forget(0)
    hapax.ask("gc")
    hapax.put(0, small)
    hapax.forget(0)
    return {**costs, "gc after removing 1 MiB": hapax.time("gc")}


def run(bench: Bench) -> None:
    source, small = bench.corpus.random(512), bench.corpus.random(1)
    stores = {scale: bench.hapax() for scale in (1, 10)}
    costs: dict[int, list[dict[str, Cost]]] = {scale: [] for scale in stores}
    filling = {}
    for scale, hapax in stores.items():
        filler = write_random(bench.work / "filler", scale * UNIT, seed=scale)
        filling[scale] = {"put": hapax.put(1, filler), "get": hapax.checked_get(1, filler)}
        filler.unlink()
    for _ in range(REPEATS):
        for scale, hapax in stores.items():
            costs[scale].append(probe(hapax, source, small))

    rows: list[list[Cell]] = []

    def add_row(what: str, one: Cost, ten: Cost) -> None:
        rows.append([what, f"{one.seconds:.3f}", f"{ten.seconds:.3f}", mib(one.peak_bytes),
                     mib(ten.peak_bytes)])
        bench.report.at_most(f"{what}: peak MiB at 10×", ten.peak_bytes / MIB, 128)

    for what in filling[1]:
        add_row(f"larger object, {what}", filling[1][what], filling[10][what])
    for what in costs[1][0]:
        one, ten = (min((run[what] for run in costs[scale]), key=lambda cost: cost.seconds)
                    for scale in stores)
        add_row(f"larger store, {what}", one, ten)
        bench.report.at_least(f"{what}: speed in the larger store, share of the smaller",
                              one.seconds / ten.seconds, 0.85 if what in filling[1] else 0.5)
    bench.report.table(f"512 MiB against 5 GiB of random bytes; in the stores, best of {REPEATS}",
                       ["", "1× s", "10× s", "1× MiB", "10× MiB"], rows)
