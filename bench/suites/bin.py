"""Kernel packages as tarballs: space, speed and memory beside the peers."""
from harness import Bench


def run(bench: Bench) -> None:
    comparison = bench.compare("Kernel packages", bench.corpus.bin(), timed=True)
    comparison.smaller(0.76)
    comparison.faster_both_ways(2, 2)
