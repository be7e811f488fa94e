"""A Ceph cluster to measure on, and stores in it."""
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .process import Cost, Word, measure, output_of

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "ceph-cluster"


@contextmanager
def cluster(work: Path) -> Iterator[None]:
    """Sets CEPH_CONF to a throwaway cluster. With HAPAX_BENCH_CEPH=1 it is left as it is, and must
    name a cluster with the pools `meta` and `data`."""
    if os.environ.get("HAPAX_BENCH_CEPH"):
        yield
        return
    before = dict(os.environ)
    try:
        output_of([SCRIPT, "start", work / "ceph"])
        os.environ["CEPH_CONF"] = str(work / "ceph" / "ceph.conf")
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
        output_of([SCRIPT, "stop", work / "ceph"])


class CephStore:
    """In a namespace of its own, with a versioned bucket `bench`."""

    def __init__(self, program: Path) -> None:
        self.namespace = f"bench-{uuid.uuid4().hex}"
        self.location = f"rados://meta/{self.namespace}"
        self.command: list[Word] = [program, "-s", self.location]
        self.ask("init", "--data-pool", "data")
        self.ask("bucket", "create", "bench", "--versioning", "on")

    def ask(self, *words: Word) -> Any:
        return json.loads(output_of([*self.command, "--json", *words]) or "null")

    def time(self, *words: Word) -> Cost:
        return measure([*self.command, "-q", *words])

    def stats(self, *words: Word) -> Any:
        """What --stats says."""
        to_stdout: list[Word] = ["sh", "-c", '"$@" 2>&1 >/dev/null', "sh"]
        said = output_of([*to_stdout, *self.command, "--json", "--stats", *words])
        return json.loads(said)["stats"]

    def empty(self) -> None:
        self.ask("rm", "-r", "bench", "--all-versions")
        self.ask("gc")
