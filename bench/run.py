#!/usr/bin/python3
"""Runs benchmark suites, and prints their tables as Markdown.

A suite is a module in bench/suites with a one-line docstring and `run(bench: Bench) -> None`.
Exit status: 0; 1 if a suite failed or, with --check, missed a target; 2 for wrong usage.
"""
import argparse
import importlib
import os
import pkgutil
import sys
import tempfile
from pathlib import Path
from types import ModuleType

from harness import Bench, BenchError, Corpus, Report, Settings

HERE = Path(__file__).resolve().parent


def find_suites() -> dict[str, ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules([str(HERE / "suites")]))
    return {name.rstrip("_"): importlib.import_module(f"suites.{name}") for name in names}


def parse_arguments(suites: dict[str, ModuleType]) -> argparse.Namespace:
    listing = "\n".join(f"  {name:<12}{(suite.__doc__ or '').splitlines()[0]}"
                        for name, suite in suites.items())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hapax/corpus"
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"suites:\n{listing}",
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help="by default all")
    add("--build", type=Path, default=HERE.parent / "build", help="where hapax was built")
    add("--corpus", type=Path, default=os.environ.get("HAPAX_CORPUS") or cache,
        help="where input is kept between runs ($HAPAX_CORPUS, else %(default)s)")
    add("--work", type=Path, help="where stores are made (the build folder)")
    add("--json", type=Path, help="also write tables and targets to this file")
    add("--check", action="store_true", help="fail if a target is missed")
    peers = parser.add_mutually_exclusive_group()
    peers.add_argument("--hapax-only", action="store_true", help="run no peer")
    peers.add_argument("--reuse-peers", action="store_true",
                       help="take the peers' results from an earlier run; for tuning only")
    arguments = parser.parse_args()
    for name in arguments.suites:
        if name not in suites:
            parser.error(f"no suite named '{name}'; choose from {', '.join(suites)}")
    return arguments


def main() -> int:
    suites = find_suites()
    arguments = parse_arguments(suites)
    settings = Settings(arguments.build.resolve(), arguments.hapax_only, arguments.reuse_peers)
    corpus = Corpus(arguments.corpus.resolve())
    report = Report()
    parent = (arguments.work or settings.build).resolve()
    parent.mkdir(parents=True, exist_ok=True)
    for name in arguments.suites or suites:
        report.begin(name)
        with tempfile.TemporaryDirectory(prefix=f"bench-{name}-", dir=parent) as work:
            try:
                suites[name].run(Bench(settings, corpus, report, Path(work)))
            except (BenchError, OSError) as error:
                report.failure(str(error))
    report.finish(arguments.json)
    return int(bool(report.failures or (arguments.check and report.missed())))


if __name__ == "__main__":
    sys.exit(main())
