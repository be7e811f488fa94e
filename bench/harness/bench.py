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
from .series import Comparison, Series, run_series
from .tools import Borg, Hapax, Restic, Tool, Zstd, ZstdChain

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

    def compare(self, title: str, sources: Sequence[Path], with_avx2: bool = False) -> Comparison:
        """Hapax beside its peers on a series of files or of folders. Prints the table."""
        ours = [self.series(self.hapax(), sources, check_all=True)]
        if with_avx2 and has_avx512() and not self.settings.hapax_only:
            ours.append(self.series(self.hapax("hapax avx2", env={"HAPAX_ISA": "avx2"}), sources))
        names = ["restic", "borg"] if sources[0].is_dir() else ["restic", "borg", "zstd"]
        comparison = Comparison(self.report, ours, self.peers(names, sources))
        comparison.print(title)
        return comparison
