"""gc --recompress beside a chain of zstd patches, then removal of the oldest version."""
from harness import Bench, mb, mib, run_series
from harness.report import Cell


def run(bench: Bench) -> None:
    rows: list[list[Cell]] = []
    for name, sources in bench.corpus.both().items():
        hapax = bench.hapax()
        before = run_series(hapax, sources, check_all=False)
        cost = hapax.time("gc", "--recompress")
        stored = hapax.stored_bytes()
        gets = [hapax.checked_get(number, source) for number, source in enumerate(sources)]
        hapax.forget(0)
        hapax.ask("gc")
        for number, source in enumerate(sources[1:], 1):
            hapax.checked_get(number, source)
        chain = bench.peers(["chain"], sources)
        rows.append([name, mb(before.stored[-1]), mb(stored),
                     mb(chain[0].stored[-1]) if chain else "", cost.seconds, mib(cost.peak_bytes),
                     before.get.seconds, gets[-1].seconds, mb(hapax.stored_bytes())])
        if chain:
            bench.report.at_most(f"{name} stored, share of the chain",
                                 stored / chain[0].stored[-1], 1)
        hapax.remove()
    bench.report.table("Recompression", [
        "corpus", "MB before", "MB after", "zstd --patch-from MB", "gc s", "gc MiB",
        "get s before", "get s after", "MB without the oldest"], rows)
