"""hapax stat, from start to exit."""
import statistics
import time

from harness import Bench, output_of
from harness.process import Word

RUNS = 200


def milliseconds(command: list[Word]) -> list[float]:
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        output_of(command)
        times.append((time.perf_counter() - start) * 1000)
    return sorted(times)


def run(bench: Bench) -> None:
    hapax = bench.hapax()
    hapax.put(0, bench.corpus.random(256))
    runs = {"hapax stat": milliseconds([*hapax.command, "stat", "bench/data"]),
            "true": milliseconds(["true"])}
    bench.report.table(f"{RUNS} runs", ["command", "median ms", "95th percentile ms"],
                       [[name, statistics.median(times), times[RUNS * 95 // 100]]
                        for name, times in runs.items()])
    bench.report.at_most("hapax stat, median ms", statistics.median(runs["hapax stat"]), 10)
