"""Real input, made from Debian's Linux packages and kept between runs.

ROOT/NAME holds the versions of one series as 1.EXT, 2.EXT and so on, oldest first. Tarballs that
are already in ROOT/src or ROOT/bin are used as they are. Debian drops old releases in time, so a
size compares only with a peer's on the same files.
"""
import functools
import random
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import derived
from .process import BenchError, output_of
from .report import progress

MIB = 2**20


def natural_order(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", text)]


def choose_releases(offered: list[str]) -> list[str]:
    """The three oldest, which are small steps, and the newest, which is a large one."""
    ordered = sorted(set(offered), key=natural_order)
    if len(ordered) < 2:
        raise BenchError("apt offers fewer than two Linux releases: run apt-get update, or put "
                         "tarballs of your own in the corpus as src/1.tar, src/2.tar, bin/1.tar…")
    return ordered[:3] + ordered[3:][-1:]


def package_names(prefix: str, pattern: str) -> list[str]:
    names = output_of(["apt-cache", "pkgnames", prefix]).split()
    return [name for name in names if re.fullmatch(prefix + pattern, name)]


@functools.cache
def linux_branch() -> str:
    """The distribution's own, such as 6.1; later ones are backports."""
    names = package_names("linux-source-", r"[\d.]+")
    if not names:
        raise BenchError("apt offers no linux-source package: run apt-get update")
    return min(names, key=natural_order).removeprefix("linux-source-")


def unpack_package(package: str, pipeline: str, out: Path) -> None:
    progress(f"downloading {package}")
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        output_of(["apt-get", "download", "-qq", package], cwd=Path(scratch))
        output_of(["bash", "-o", "pipefail", "-c",
                   f'dpkg-deb --fsys-tarfile ./*.deb {pipeline} >"$0"', out], cwd=Path(scratch))


def download_sources(out: Path) -> None:
    name = f"linux-source-{linux_branch()}"
    rows = output_of(["apt-cache", "madison", name]).splitlines()
    for number, version in enumerate(choose_releases([row.split("|")[1].strip() for row in rows])):
        unpack_package(f"{name}={version}", f"| tar -xO ./usr/src/{name}.tar.xz | xz -d -T0",
                       out / f"{number + 1}.tar")


def download_binaries(out: Path) -> None:
    machine = output_of(["dpkg", "--print-architecture"]).strip()
    names = package_names(f"linux-image-{linux_branch()}.", rf".*-cloud-{machine}-unsigned")
    for number, name in enumerate(choose_releases(names)):
        unpack_package(name, "", out / f"{number + 1}.tar")


def write_random(path: Path, size: int, seed: int) -> Path:
    generator = random.Random(seed)
    with path.open("wb") as file:
        for offset in range(0, size, MIB):
            file.write(generator.randbytes(min(MIB, size - offset)))
    return path


class Corpus:
    def __init__(self, root: Path) -> None:
        self.root = root

    def _series(self, name: str, make: Callable[[Path], object]) -> list[Path]:
        """A folder gets its name only when it is whole."""
        folder, partial = self.root / name, self.root / f"{name}.partial"
        if not folder.exists():
            progress(f"making {folder}")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(parents=True)
            make(partial)
            partial.rename(folder)
        versions = sorted(folder.glob("[0-9]*"), key=lambda path: natural_order(path.name))
        if not versions:
            raise BenchError(f"{folder} holds no versions: remove it to have it made again")
        return versions

    def src(self) -> list[Path]:
        """Linux source tarballs."""
        return self._series("src", download_sources)

    def bin(self) -> list[Path]:
        """Packages of a Linux kernel and its modules, as tarballs."""
        return self._series("bin", download_binaries)

    def both(self) -> dict[str, list[Path]]:
        return {"src": self.src(), "bin": self.bin()}

    def trees(self) -> list[Path]:
        return self._series("trees", lambda out: derived.unpack_trees(self.src(), out))

    def cpio(self) -> list[Path]:
        return self._series("cpio", lambda out: derived.make_cpio(self.src(), out))

    def ext4(self) -> list[Path]:
        return self._series("ext4", lambda out: derived.make_ext4(self.trees(), self.bin(), out))

    def sqlite(self) -> list[Path]:
        return self._series("sqlite", lambda out: derived.make_sqlite(self.trees(), out))

    def random(self, mebibytes: int, seed: int = 0) -> Path:
        return self._series(f"random-{mebibytes}M-{seed}", lambda out: write_random(
            out / "1.bin", mebibytes * MIB, mebibytes << 32 | seed))[0]
