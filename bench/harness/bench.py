"""What a suite is given."""
import hashlib
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from .corpus import Corpus
from .process import Word
from .report import Report
from .series import Comparison, Series, run_series, typical
from .tools import Borg, Hapax, Restic, Tool, Zstd, ZstdChain

TIMED_ROUNDS = 3  # one run on a shared machine can be off by a third
PEERS: dict[str, Callable[[Path], Tool]] = {
    "restic": Restic, "borg": Borg, "zstd": Zstd, "chain": ZstdChain,
}


@dataclass(frozen=True)
class Settings:
    build: Path
    hapax_only: bool
    reuse_peers: bool


def has_avx512() -> bool:
    return " avx512vl" in Path("/proc/cpuinfo").read_text()


class Bench:
    def __init__(self, settings: Settings, corpus: Corpus, report: Report, work: Path) -> None:
        self.settings = settings
        self.corpus = corpus
        self.report = report
        self.work = work  # empty, and removed after the suite
        self.program = settings.build / "hapax"
        self._homes = (work / f"tool-{number}" for number in itertools.count())

    def hapax(self, name: str = "hapax", domain: Sequence[Word] = (),
              env: Mapping[str, str] | None = None, prefix: Sequence[Word] = ()) -> Hapax:
        """A new local store."""
        return Hapax(name, next(self._homes), self.program, domain, env, prefix)

    def series(self, tool: Tool, sources: Sequence[Path], check_all: bool = False) -> Series:
        """Removes the store afterwards."""
        series = run_series(tool, sources, check_all, gets=2)
        tool.remove()
        return series

    def peers(self, names: Sequence[str], sources: Sequence[Path]) -> list[Series]:
        return [] if self.settings.hapax_only else [self._peer(name, sources) for name in names]

    def _peer(self, name: str, sources: Sequence[Path]) -> Series:
        inputs = repr([(source, source.stat().st_mtime_ns) for source in sources]).encode()
        saved = self.corpus.root / "peers" / f"{name}-{hashlib.sha256(inputs).hexdigest()[:16]}"
        if self.settings.reuse_peers and saved.exists():
            series = Series.from_json(json.loads(saved.read_text()))
            print(f"\n{series.name} is from an earlier run: its times do not count.")
            return series
        series = self.series(PEERS[name](next(self._homes)), sources)
        saved.parent.mkdir(exist_ok=True)
        saved.write_text(json.dumps(asdict(series)))
        return series

    @staticmethod
    def in_turn(play: Callable[[int], list[Series]], rounds: int = TIMED_ROUNDS) -> list[Series]:
        """Each round runs every contender once, so that a slow spell falls on all alike."""
        return [typical(each) for each in zip(*(play(number) for number in range(rounds)))]

    def compare(self, title: str, sources: Sequence[Path], timed: bool = False) -> Comparison:
        """Hapax beside its peers on a series of files or of folders. Prints the table. If it is
        timed there are several rounds, and on a processor with AVX-512 a row for AVX2 too."""
        names = ["restic", "borg"] if sources[0].is_dir() else ["restic", "borg", "zstd"]

        def play(number: int) -> list[Series]:
            ours = [self.series(self.hapax(), sources, check_all=number == 0)]
            if timed and has_avx512() and not self.settings.hapax_only:
                forced = self.hapax("hapax avx2", env={"HAPAX_ISA": "avx2"})
                ours.append(self.series(forced, sources))
            return ours + self.peers(names, sources)

        results = self.in_turn(play, TIMED_ROUNDS if timed else 1)
        comparison = Comparison(self.report, [each for each in results if each.name not in names],
                                [each for each in results if each.name in names])
        comparison.print(title)
        return comparison
