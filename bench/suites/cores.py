"""One core against two, and all if there are more."""
import os
import statistics
from pathlib import Path

from harness import Bench, BenchError, Comparison, measure
from harness.series import Series, read_into_cache


def pinned_to(cpus: list[int]) -> list[str]:
    return ["taskset", "-c", ",".join(map(str, cpus))]


def gain_of_zstd(source: Path, cpus: list[int]) -> float:
    """What the machine gives work that divides well: its cores may share one processor's units."""
    one, two = (measure([*pinned_to(cpus[:count]), "zstd", "-q3", f"-T{count}", source,
                         "-o", "/dev/null"]).seconds for count in (1, 2))
    return one / two


def run(bench: Bench) -> None:
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        raise BenchError("this suite needs two cores")

    def on_cores(count: int) -> Series:
        hapax = bench.hapax(f"{count} of {len(cpus)} cores", prefix=pinned_to(cpus[:count]))
        return bench.series(hapax, bench.corpus.src())

    controls = []

    def play(_: int) -> list[Series]:
        read_into_cache(bench.corpus.src()[0])
        controls.append(gain_of_zstd(bench.corpus.src()[0], cpus))
        return [on_cores(count) for count in sorted({1, 2, len(cpus)})]

    runs = bench.in_turn(play)
    Comparison(bench.report, runs, []).print("Linux source tarballs")
    one, two = runs[:2]
    gains = {"all puts": one.put.seconds / two.put.seconds,
             "last get": one.get.seconds / two.get.seconds}
    # By Amdahl's law. All that does not overlap counts as serial, waits for the disk included.
    bench.report.table("Two cores", ["", "times one core", "serial share, all stages"],
                       [[what, gain, max(0.0, 2 / gain - 1)] for what, gain
                        in {**gains, "zstd alone": statistics.median(controls)}.items()])
    for what, gain in gains.items():
        bench.report.at_least(f"{what}, two cores over one", gain, 1.7)
