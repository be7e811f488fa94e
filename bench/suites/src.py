"""Linux source tarballs: space, speed and memory beside the peers."""
from harness import Bench


def run(bench: Bench) -> None:
    sources = bench.corpus.src()
    comparison = bench.compare("Linux source tarballs", sources, timed=True)
    comparison.smaller(0.305)
    for number in range(len(sources)):
        comparison.faster(f"put {number + 1}", lambda series: series.puts[number].seconds,
                          6 if number else 2)
    comparison.faster_both_ways(4, 2)
