"""Each inner loop on one core with each instruction set, beside FastCDC and b3sum."""
from harness import Bench, measure, output_of
from harness.report import Cell

SETS = ("avx512", "avx2", "portable", "any")


def run(bench: Bench) -> None:
    source = bench.corpus.src()[0]
    output_of(["ninja", "-C", bench.settings.build, "bench/bench-kernels"])
    rates: dict[str, dict[str, float]] = {}
    for line in output_of([bench.settings.build / "bench/bench-kernels", source]).splitlines():
        kernel, isa, rate = line.split("\t")
        rates.setdefault(kernel, {})[isa] = float(rate)
    b3sum = min(measure(["b3sum", "--num-threads", 1, source]).seconds for _ in range(3))
    rates["b3sum --num-threads 1"] = {"any": source.stat().st_size / b3sum / 1e9}

    rows: list[list[Cell]] = [[kernel, *(of.get(isa, "") for isa in SETS)]
                              for kernel, of in rates.items()]
    bench.report.table("GB/s on Linux source, best of 3", ["kernel", *SETS], rows)
    best = {kernel: next(of[isa] for isa in SETS if isa in of) for kernel, of in rates.items()}
    bench.report.at_least("cutting, times FastCDC", best["cut mincdc"] / best["cut fastcdc"], 4)
    bench.report.at_least("BLAKE3 over chunks, share of b3sum",
                          best["blake3 32 KiB chunks, from memory"] / best["b3sum --num-threads 1"],
                          0.8)
