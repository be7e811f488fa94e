"""One core against two, and all if there are more."""
import os

from harness import Bench, BenchError, Comparison
from harness.series import Series


def run(bench: Bench) -> None:
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        raise BenchError("this suite needs two cores")

    def on_cores(count: int) -> Series:
        hapax = bench.hapax(f"{count} of {len(cpus)} cores",
                            prefix=["taskset", "-c", ",".join(map(str, cpus[:count]))])
        return bench.series(hapax, bench.corpus.src())

    runs = bench.in_turn(lambda _: [on_cores(count) for count in sorted({1, 2, len(cpus)})])
    Comparison(bench.report, runs, []).print("Linux source tarballs")
    one, two = runs[:2]
    gains = {"all puts": one.put.seconds / two.put.seconds,
             "last get": one.get.seconds / two.get.seconds}
    # By Amdahl's law. All that does not overlap counts as serial, waits for the disk included.
    bench.report.table("Two cores", ["", "times one core", "serial share, all stages"],
                       [[what, gain, max(0.0, 2 / gain - 1)] for what, gain in gains.items()])
    for what, gain in gains.items():
        bench.report.at_least(f"{what}, two cores over one", gain, 1.7)
