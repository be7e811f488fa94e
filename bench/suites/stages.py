"""The share of CPU time in each stage that runs on one thread at a time; needs perf."""
from collections import Counter
from pathlib import Path

from harness import Bench, BenchError, output_of
from harness.process import Word
from harness.report import Cell
from harness.series import read_into_cache

THREADS = 4  # from so many on, reading and cutting have a thread each
SHARED, UNKNOWN = "on all threads", "not attributed"
# A sample belongs to the innermost of these functions on its stack.
STAGES = {
    "read_some": "reading the input",
    "copy_reading_ahead": "reading the input",
    "hapax_writer_write": "parsing tar, copying and cutting",
    "write_block": "parsing tar, copying and cutting",
    "match_segment": "matching",
    "place_segment": "filling packs",
    "commit_group": "writing rows",
    "sink_copy": "planning windows and writing the output",
    "main": "starting and ending",
    "run_next": SHARED,
    "run_queued": SHARED,
    "hash_some": SHARED,  # its callers lie beyond the part of the stack that perf can copy
}


def count_samples(recording: Path) -> Counter[str]:
    script = output_of(["perf", "script", "-i", recording, "--no-inline", "-F", "ip,sym"])
    counts: Counter[str] = Counter()
    for sample in filter(str.strip, script.split("\n\n")):
        names = (line.split()[-1].split(".")[0] for line in sample.strip().splitlines())
        counts[next((STAGES[name] for name in names if name in STAGES), UNKNOWN)] += 1
    if not counts:
        raise BenchError("perf took no samples")
    return counts


def run(bench: Bench) -> None:
    recording = bench.work / "perf.data"
    perf: list[Word] = ["perf", "record", "-q", "-e", "cpu-clock:uk", "-F", 499, "-m", "64M",
                        "--call-graph", "dwarf,65528", "-o", recording]
    hapax = bench.hapax()
    hapax.command = [*perf, *hapax.command, "--threads", THREADS]
    sources = bench.corpus.src()
    puts = []
    for source in sources:
        read_into_cache(source)
        hapax.time("put", "bench/data", source)
        puts.append(count_samples(recording))
    hapax.time("get", "bench/data", bench.work / "restored")
    output_of(["cmp", sources[-1], bench.work / "restored"])
    runs: dict[str, Counter[str]] = {"all puts": sum(puts, Counter()), "first put": puts[0],
                                     "second put": puts[1], "last get": count_samples(recording)}

    def percent(work: str, stage: str) -> float:
        return 100 * runs[work][stage] / sum(runs[work].values())

    stages = [*dict.fromkeys(STAGES.values()), UNKNOWN]
    rows: list[list[Cell]] = [[stage, *(f"{percent(work, stage):.1f}" for work in runs)]
                              for stage in stages]
    bench.report.table("Percent of the CPU time, on Linux source tarballs", ["", *runs], rows)
    for work in "all puts", "last get":
        largest = max(percent(work, stage) for stage in stages if stage != SHARED)
        bench.report.at_most(f"{work}: largest serial stage, % of the CPU time", largest, 10)
