"""A series of SQLite database files, beside the peers."""
from harness import Bench


def run(bench: Bench) -> None:
    bench.compare("SQLite files", bench.corpus.sqlite()).smaller(2 / 3)
