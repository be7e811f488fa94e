"""Hapax and its peers behind one interface. A version is a file or a folder."""
import json
import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .process import Cost, Word, measure, output_of


def bytes_under(folder: Path) -> int:
    """The sizes of all files, whatever they are for."""
    return sum(os.lstat(os.path.join(parent, name)).st_size
               for parent, _, names in os.walk(folder) for name in names)


def check_same(original: Path, copy: Path) -> None:
    compare = ["diff", "-qr", "--no-dereference"] if original.is_dir() else ["cmp"]
    output_of([*compare, original, copy])


class Tool(ABC):
    """Made with an empty store in `home`, which it has to itself."""

    def __init__(self, name: str, home: Path) -> None:
        self.name = name
        self.home = home
        self.store = home / "store"
        home.mkdir()

    @abstractmethod
    def put(self, number: int, source: Path) -> Cost:
        """Stores version `number`; they count from 0."""

    @abstractmethod
    def get(self, number: int, source: Path, into: Path) -> Cost:
        """Restores what was put from source as into/source.name."""

    def stored_bytes(self) -> int:
        return bytes_under(self.store)

    def checked_get(self, number: int, source: Path) -> Cost:
        into = self.home / "restored"
        into.mkdir()
        cost = self.get(number, source, into)
        check_same(source, into / source.name)
        shutil.rmtree(into)
        return cost

    def remove(self) -> None:
        shutil.rmtree(self.home)


class Hapax(Tool):
    """Has a bucket `bench`, in a domain made with the options `domain`. `prefix` goes before every
    command, as taskset does."""

    def __init__(self, name: str, home: Path, program: Path, domain: Sequence[Word] = (),
                 env: Mapping[str, str] | None = None, prefix: Sequence[Word] = ()) -> None:
        super().__init__(name, home)
        self.command: list[Word] = [*prefix, program, "-s", self.store]
        self.env = dict(env or {})
        self.versions: dict[int, str] = {}
        if "--encrypt" in domain:
            (home / "key").touch(mode=0o600)
            (home / "key").write_text(os.urandom(32).hex())
            self.env["HAPAX_KEY_FILE"] = str(home / "key")
        self.ask("init")
        if domain:
            self.ask("domain", "create", "bench", *domain)
        self.ask("bucket", "create", "bench", "--versioning", "on",
                 "--domain", "bench" if domain else "default")

    def ask(self, *words: Word) -> Any:
        """The command's result as JSON, if it has one."""
        return json.loads(output_of([*self.command, "--json", *words], self.env) or "null")

    def time(self, *words: Word) -> Cost:
        return measure([*self.command, "-q", *words], self.env)

    def put(self, number: int, source: Path) -> Cost:
        if source.is_dir():
            return self.time("put", "-r", f"bench/{number}", source)
        cost = self.time("put", "bench/data", source)
        self.versions[number] = self.ask("stat", "bench/data")["version"]
        return cost

    def get(self, number: int, source: Path, into: Path) -> Cost:
        if source.is_dir():
            return self.time("get", "-r", f"bench/{number}", into / source.name)
        return self.time("get", "bench/data", into / source.name,
                         "--version", self.versions[number])

    def forget(self, number: int) -> None:
        self.ask("rm", "bench/data", "--version", self.versions.pop(number))


class Restic(Tool):
    def __init__(self, home: Path) -> None:
        super().__init__("restic", home)
        self.env = {"RESTIC_REPOSITORY": str(self.store), "RESTIC_PASSWORD": "bench",
                    "RESTIC_CACHE_DIR": str(home / "cache")}
        output_of(["restic", "init", "--repository-version", "2"], self.env)

    def put(self, number: int, source: Path) -> Cost:
        return measure(["restic", "-q", "backup", "--tag", f"v{number}", source.name], self.env,
                       source.parent)

    def get(self, number: int, source: Path, into: Path) -> Cost:
        return measure(["restic", "-q", "restore", "latest", "--tag", f"v{number}",
                        "--target", into], self.env)


class Borg(Tool):
    def __init__(self, home: Path) -> None:
        super().__init__("borg", home)
        self.env = {"BORG_REPO": str(self.store), "BORG_BASE_DIR": str(home / "cache")}
        output_of(["borg", "init", "--encryption", "none"], self.env)

    def put(self, number: int, source: Path) -> Cost:
        return measure(["borg", "create", "--compression", "zstd,3", f"::v{number}", source.name],
                       self.env, source.parent)

    def get(self, number: int, source: Path, into: Path) -> Cost:
        return measure(["borg", "extract", f"::v{number}"], self.env, into)


class Zstd(Tool):
    """Each file compressed alone on all cores, with no dedup and no sync."""

    def __init__(self, home: Path) -> None:
        super().__init__("zstd", home)
        self.store.mkdir()

    def put(self, number: int, source: Path) -> Cost:
        return measure(["zstd", "-q", "-3", f"-T{len(os.sched_getaffinity(0))}", source,
                        "-o", self.store / f"{number}.zst"])

    def get(self, number: int, source: Path, into: Path) -> Cost:
        return measure(["zstd", "-q", "-d", self.store / f"{number}.zst",
                        "-o", into / source.name])


class ZstdChain(Tool):
    """Each file as a patch on the one before. A get is given that one, so it is one link only."""

    def __init__(self, home: Path) -> None:
        super().__init__("zstd --patch-from", home)
        self.store.mkdir()
        self.sources: dict[int, Path] = {}

    def base_of(self, number: int) -> list[str]:
        return [f"--patch-from={self.sources[number - 1]}", "--long=31"] if number else []

    def put(self, number: int, source: Path) -> Cost:
        self.sources[number] = source
        return measure(["zstd", "-q", "-3", *self.base_of(number), source,
                        "-o", self.store / f"{number}.zst"])

    def get(self, number: int, source: Path, into: Path) -> Cost:
        return measure(["zstd", "-q", "-d", *self.base_of(number), self.store / f"{number}.zst",
                        "-o", into / source.name])
