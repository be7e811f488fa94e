"""What hapax estimate predicts, beside what put then takes."""
from harness import Bench, mb, mib, run_series
from harness.report import Cell


def run(bench: Bench) -> None:
    rows: list[list[Cell]] = []
    for name, sources in bench.corpus.both().items():
        hapax = bench.hapax()
        stored = run_series(hapax, sources, check_all=False).stored[-1]
        for memory in ("128M", "32M"):
            words = ["estimate", "--chunk-size=32K", f"--sample-memory={memory}",
                     *map(str, sources)]
            summary, cost = hapax.ask(*words)["summary"], hapax.time(*words)
            error = 100 * (summary["predicted_stored_bytes"] / stored - 1)
            rows.append([name, memory, f"{summary['modelled_bytes'] / summary['total_bytes']:.0%}",
                         mb(summary["predicted_stored_bytes"]), mb(stored), f"{error:+.1f}%",
                         cost.seconds, mib(cost.peak_bytes)])
            if memory == "128M":
                bench.report.at_most(f"{name}, error in percent", abs(error), 10)
        hapax.remove()
    bench.report.table("Estimates", ["corpus", "--sample-memory", "share in the trial store",
                                     "predicted MB", "stored MB", "error", "s", "peak MiB"], rows)
