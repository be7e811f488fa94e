"""The source releases in a container that Hapax does not parse, beside the peers."""
from harness import Bench


def run(bench: Bench) -> None:
    bench.compare("cpio archives", bench.corpus.cpio()).smaller(0.5)
