"""What the machine allows: reading, writing, hashing and compressing the same input alone."""
import os

from harness import Bench, measure
from harness.process import Word
from harness.report import Cell
from harness.series import read_into_cache


def run(bench: Bench) -> None:
    packed, copy = bench.work / "packed", bench.work / "copy"
    inputs = {"src 1": bench.corpus.src()[0], "bin 1": bench.corpus.bin()[0],
              "random": bench.corpus.random(2048)}
    rows: dict[str, list[Cell]] = {}
    for source in inputs.values():
        dd: list[Word] = ["dd", f"if={source}", "bs=1M"]
        commands: dict[str, list[Word]] = {
            "read": [*dd, "of=/dev/null"],
            "copy": [*dd, f"of={copy}"],
            "copy and sync": [*dd, f"of={copy}", "conv=fsync"],
            "b3sum, all cores": ["b3sum", source],
            "zstd -3, all cores": ["zstd", "-qf3", f"-T{len(os.sched_getaffinity(0))}", source,
                                   "-o", packed],
            "zstd -d to a file": ["zstd", "-qd", packed, "-o", copy],
        }
        read_into_cache(source)
        for name, command in commands.items():
            rows.setdefault(name, [name]).append(measure(command).seconds)
            copy.unlink(missing_ok=True)
    bench.report.table("Seconds for one cached file", ["", *inputs], list(rows.values()))
