"""2 GiB that neither repeats nor compresses, beside the peers and without delta."""
from harness import Bench

REPEATS = 3


def run(bench: Bench) -> None:
    source = bench.corpus.random(2048)
    comparison = bench.compare("2 GiB of random bytes", [source], timed=True)
    comparison.faster_both_ways(2.5, 2.5)
    bench.report.at_most("stored, share of its size",
                         comparison.ours[0].stored[-1] / source.stat().st_size, 1.01)

    # The disk's speed drifts, so the two take turns.
    seconds: dict[str, list[float]] = {"default": [], "--no-delta": []}
    for _ in range(REPEATS):
        for name, times in seconds.items():
            hapax = bench.hapax(name, domain=[] if name == "default" else [name])
            times.append(hapax.put(0, source).seconds)
            hapax.remove()
    bench.report.table(f"Looking for deltas in vain, best of {REPEATS}", ["domain", "put s"],
                       [[name, min(times)] for name, times in seconds.items()])
    bench.report.at_most("put time, share of that with --no-delta",
                         min(seconds["default"]) / min(seconds["--no-delta"]), 1.15)
