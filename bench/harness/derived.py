"""The same releases in other forms: trees, cpio archives, disk images and databases."""
import contextlib
import hashlib
import shutil
import sqlite3
from pathlib import Path

from .process import output_of

IMAGE_SIZE = "512M"
IMAGE_FOLDERS = ("Documentation", "fs", "include", "kernel", "mm", "net")
DATABASE_FOLDERS = ("fs", "kernel", "mm", "net")
SCHEMA = """
    CREATE TABLE files (id INTEGER PRIMARY KEY, path TEXT UNIQUE, digest BLOB, release INTEGER);
    CREATE TABLE lines (file INTEGER, number INTEGER, text TEXT);
    CREATE INDEX lines_by_file ON lines (file, number);
"""


def unpack_trees(tarballs: list[Path], out: Path) -> None:
    for tarball in tarballs:
        (out / tarball.stem).mkdir()
        output_of(["tar", "-xf", tarball, "--strip-components=1", "-C", out / tarball.stem])


def make_cpio(tarballs: list[Path], out: Path) -> None:
    for tarball in tarballs:
        output_of(["bsdtar", "-cf", out / f"{tarball.stem}.cpio", "--format=newc", f"@{tarball}"])


def make_ext4(trees: list[Path], packages: list[Path], out: Path) -> None:
    """Each image is built afresh, as a release pipeline does: a kernel and part of its source."""
    for tree, package in zip(trees, packages):
        root = out / "root"
        (root / "usr/src").mkdir(parents=True)
        output_of(["tar", "-xf", package, "-C", root])
        output_of(["cp", "-a", *(tree / name for name in IMAGE_FOLDERS), root / "usr/src"])
        output_of(["mke2fs", "-q", "-t", "ext4", "-b", 4096, "-d", root, out / f"{tree.name}.img",
                   IMAGE_SIZE])
        shutil.rmtree(root)


def update_database(database: sqlite3.Connection, tree: Path, release: int) -> None:
    """Every file's row gets the new release; the lines of changed files are replaced."""
    for path in sorted(path for name in DATABASE_FOLDERS for path in (tree / name).rglob("*.[ch]")):
        name, content = str(path.relative_to(tree)), path.read_bytes()
        digest = hashlib.sha256(content).digest()
        database.execute("INSERT OR IGNORE INTO files (path) VALUES (?)", (name,))
        file, old = database.execute("SELECT id, digest FROM files WHERE path = ?",
                                     (name,)).fetchone()
        database.execute("UPDATE files SET digest = ?, release = ? WHERE id = ?",
                         (digest, release, file))
        if digest != old:
            lines = enumerate(content.decode(errors="replace").splitlines())
            database.execute("DELETE FROM lines WHERE file = ?", (file,))
            database.executemany("INSERT INTO lines VALUES (?, ?, ?)",
                                 ((file, number, text) for number, text in lines))
    database.execute("DELETE FROM lines WHERE file IN (SELECT id FROM files WHERE release < ?)",
                     (release,))
    database.execute("DELETE FROM files WHERE release < ?", (release,))
    database.commit()


def make_sqlite(trees: list[Path], out: Path) -> None:
    """One database of source lines, updated in place and copied after each release."""
    live = out / "live.db"
    with contextlib.closing(sqlite3.connect(live)) as database:
        database.executescript(SCHEMA)
        for release, tree in enumerate(trees):
            update_database(database, tree, release)
            shutil.copyfile(live, out / f"{tree.name}.db")
    live.unlink()
