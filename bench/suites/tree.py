"""put -r and get -r of one unpacked source tree, beside the peers."""
from harness import Bench


def run(bench: Bench) -> None:
    tree = bench.corpus.trees()[:1]
    bench.compare("One unpacked source tree", tree, timed=True).faster_both_ways(2, 2)
