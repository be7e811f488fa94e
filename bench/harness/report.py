"""Tables and targets, printed as they come and summed up at the end."""
import json
import os
import platform
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

Cell = str | int | float


def mb(size: float) -> str:
    return f"{size / 1e6:,.1f}"


def mib(size: float) -> str:
    return f"{size / 2**20:,.0f}"


def gb_per_second(size: float, seconds: float) -> str:
    return f"{size / seconds / 1e9:.2f}"


def progress(message: str) -> None:
    print(f"bench: {message}", file=sys.stderr, flush=True)


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return (f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
            f"{memory / 2**30:.0f} GiB, Linux {platform.release()}")


def as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:,.2f}"
    return f"{cell:,}" if isinstance(cell, int) else cell


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
    lines = [list(header), *([as_text(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    print(f"\n### {title}\n")
    for first, *rest in lines:
        cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        print(f"| {' | '.join(cells)} |", flush=True)


@dataclass(frozen=True)
class Target:
    suite: str
    what: str
    value: float
    bound: str
    met: bool


class Report:
    def __init__(self) -> None:
        self.suite = ""
        self.tables: list[dict[str, object]] = []
        self.targets: list[Target] = []
        self.failures: list[str] = []
        print(describe_machine(), flush=True)

    def begin(self, suite: str) -> None:
        self.suite = suite
        print(f"\n## {suite}", flush=True)

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
        self.tables.append({"suite": self.suite, "title": title, "header": header, "rows": rows})
        print_table(title, header, rows)

    def at_least(self, what: str, value: float, bound: float) -> None:
        self.targets.append(Target(self.suite, what, value, f"≥ {bound:g}", value >= bound))

    def at_most(self, what: str, value: float, bound: float) -> None:
        self.targets.append(Target(self.suite, what, value, f"≤ {bound:g}", value <= bound))

    def failure(self, message: str) -> None:
        self.failures.append(f"{self.suite}: {message}")
        print(f"\nFAILED: {message}", flush=True)

    def missed(self) -> list[Target]:
        return [target for target in self.targets if not target.met]

    def finish(self, json_path: Path | None) -> None:
        if self.targets:
            print_table("Targets", ["what", "measured", "target", "met"],
                        [[f"{target.suite}: {target.what}", f"{target.value:,.3f}", target.bound,
                          "yes" if target.met else "NO"] for target in self.targets])
        for failure in self.failures:
            progress(f"failed: {failure}")
        if json_path:
            json_path.write_text(json.dumps({
                "machine": describe_machine(), "tables": self.tables, "failures": self.failures,
                "targets": [asdict(target) for target in self.targets]}, indent=1) + "\n")
