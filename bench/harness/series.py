"""Successive versions put into one store, and the comparison of tools on them."""
import os
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .process import Cost, total
from .report import Report, mb, mib, progress
from .tools import Tool

MIB = 2**20
RIVALS = ("restic", "borg")  # targets are ratios to the better of these


@dataclass(frozen=True)
class Series:
    name: str
    puts: list[Cost]
    get: Cost  # of the last version
    stored: list[int]  # after each put

    @staticmethod
    def from_json(saved: Any) -> "Series":
        return Series(saved["name"], [Cost(**put) for put in saved["puts"]], Cost(**saved["get"]),
                      saved["stored"])

    @property
    def put(self) -> Cost:
        return total(self.puts)

    @property
    def peak_bytes(self) -> int:
        return total([*self.puts, self.get]).peak_bytes


def typical(rounds: Sequence[Series]) -> Series:
    """The median of each time and size, and the highest of each peak."""
    def typical_cost(costs: Sequence[Cost]) -> Cost:
        return Cost(statistics.median(cost.seconds for cost in costs),
                    statistics.median(cost.cpu_seconds for cost in costs),
                    max(cost.peak_bytes for cost in costs))

    return Series(rounds[0].name,
                  [typical_cost(puts) for puts in zip(*(each.puts for each in rounds))],
                  typical_cost([each.get for each in rounds]),
                  [statistics.median_high(sizes)
                   for sizes in zip(*(each.stored for each in rounds))])


def read_into_cache(source: Path) -> None:
    paths = [os.path.join(parent, name) for parent, _, names in os.walk(source) for name in names]
    buffer = bytearray(MIB)
    for path in paths if source.is_dir() else [str(source)]:
        if not os.path.islink(path):
            with open(path, "rb", buffering=0) as file:
                while file.readinto(buffer):
                    pass


def run_series(tool: Tool, sources: Sequence[Path], check_all: bool = True,
               gets: int = 1) -> Series:
    """Puts every version, then reads back and compares the last or all of them."""
    progress(f"{tool.name}: {len(sources)} × {sources[0].parent.name}")
    puts, stored = [], []
    for number, source in enumerate(sources):
        read_into_cache(source)
        puts.append(tool.put(number, source))
        stored.append(tool.stored_bytes())
    get = min((tool.checked_get(len(sources) - 1, sources[-1]) for _ in range(gets)),
              key=lambda cost: cost.seconds)
    for number, source in enumerate(sources[:-1] if check_all else []):
        tool.checked_get(number, source)
    return Series(tool.name, puts, get, stored)


@dataclass(frozen=True)
class Comparison:
    """A target that needs a peer is left out when no peer ran."""
    report: Report
    ours: list[Series]  # with default settings first, then with AVX2 forced if that was run
    peers: list[Series]

    def best_rival(self, figure: Callable[[Series], float]) -> float | None:
        return min((figure(peer) for peer in self.peers if peer.name in RIVALS), default=None)

    def print(self, title: str) -> None:
        self.report.table(
            title,
            ["", "stored MB", "after each put", "put s", "each put", "put CPU s", "put MiB",
             "get s", "get CPU s", "get MiB"],
            [[series.name, mb(series.stored[-1]), " ".join(map(mb, series.stored)),
              series.put.seconds, " ".join(f"{put.seconds:.2f}" for put in series.puts),
              series.put.cpu_seconds, mib(series.put.peak_bytes), series.get.seconds,
              series.get.cpu_seconds, mib(series.get.peak_bytes)]
             for series in self.ours + self.peers])

    def faster(self, what: str, seconds: Callable[[Series], float], times: float) -> None:
        if rival := self.best_rival(seconds):
            for series, bound in zip(self.ours, (times, 1)):
                self.report.at_least(f"{what}, {series.name}, times the faster peer",
                                     rival / seconds(series), bound)

    def faster_both_ways(self, put_times: float, get_times: float) -> None:
        self.faster("all puts", lambda series: series.put.seconds, put_times)
        self.faster("last get", lambda series: series.get.seconds, get_times)
        self.report.at_most("peak memory, MiB", self.ours[0].peak_bytes / MIB, 128)

    def smaller(self, share: float) -> None:
        if rival := self.best_rival(lambda series: series.stored[-1]):
            self.report.at_most("stored, share of the smaller peer",
                                self.ours[0].stored[-1] / rival, share)
