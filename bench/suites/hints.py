"""Sampled hints: a smaller index against more space in packs."""
from harness import Bench, bytes_under, mb, run_series
from harness.report import Cell


def run(bench: Bench) -> None:
    rows: list[list[Cell]] = []
    for name, sources in bench.corpus.both().items():
        for sampling in (1, 4, 16, 64):
            hapax = bench.hapax(f"1 in {sampling}", ["--hint-sampling", sampling])
            series = run_series(hapax, sources, check_all=False)
            packs = bytes_under(hapax.store / "packs")
            rows.append([f"{name}, {hapax.name}", f"{(series.stored[-1] - packs) / 1e6:.2f}",
                         mb(packs), mb(series.stored[-1]), series.put.seconds])
            hapax.remove()
    bench.report.table("Sampled hints", ["chunks with hints", "tables MB", "packs MB", "stored MB",
                                         "put s"], rows)
