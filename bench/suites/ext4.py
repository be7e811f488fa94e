"""A series of ext4 disk images, beside the peers."""
from harness import Bench


def run(bench: Bench) -> None:
    bench.compare("ext4 images", bench.corpus.ext4()).smaller(2 / 3)
