"""All the source releases as unpacked trees: the peers' best case for space."""
from harness import Bench


def run(bench: Bench) -> None:
    bench.compare("Unpacked source trees", bench.corpus.trees())
