"""An encrypted domain beside a plain one."""
from harness import Bench, Comparison


def run(bench: Bench) -> None:
    for name, sources in bench.corpus.both().items():
        plain = bench.series(bench.hapax("plain"), sources)
        sealed = bench.series(bench.hapax("encrypted", ["--encrypt"]), sources, check_all=True)
        Comparison(bench.report, [plain, sealed], []).print(f"Encryption, {name}")
        bench.report.at_most(f"{name} stored, share of plain",
                             sealed.stored[-1] / plain.stored[-1], 1.03)
