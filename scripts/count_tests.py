"""count_tests.py RESULTS...: adds up what run-tests left in these directories."""

import json
import re
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree


def count_unit(log: Path) -> Counter[str]:
    """Counts cmocka's cases; any other program, or one that died, counts once."""
    counts: Counter[str] = Counter()
    for line in log.read_text().splitlines():
        program = json.loads(line)
        output = program.get("stdout", "") + program.get("stderr", "")
        started, passed, skipped = (
            len(set(re.findall(rf"^\[ *{mark} *\] (\w+)$", output, re.MULTILINE)))
            for mark in ("RUN", "OK", "SKIPPED")
        )
        if program["result"] == "SKIP":
            counts.update(skipped=1)
        elif program["result"] == "OK":
            counts.update(passed=passed if started else 1, skipped=skipped)
        else:
            counts.update(passed=passed, skipped=skipped, failed=max(started - passed - skipped, 1))
    return counts


def count_end_to_end(report: Path) -> Counter[str]:
    counts: Counter[str] = Counter()
    for case in ElementTree.parse(report).iter("testcase"):
        marks = {child.tag for child in case}
        if marks & {"failure", "error"}:
            counts["failed"] += 1
        else:
            counts["skipped" if "skipped" in marks else "passed"] += 1
    return counts


def main() -> int:
    counts: Counter[str] = Counter()
    for results in map(Path, sys.argv[1:]):
        for name, count in ("unit.json", count_unit), ("e2e.xml", count_end_to_end):
            if (results / name).exists():
                counts.update(count(results / name))
            else:
                print(f"{results / name} is missing: those tests did not run", file=sys.stderr)
                counts["failed"] += 1
    skipped = f", {counts['skipped']} skipped" if counts["skipped"] else ""
    print(f"{counts['passed']} passed, {counts['failed']} failed{skipped}")
    return 1 if counts["failed"] or not counts["passed"] else 0


if __name__ == "__main__":
    sys.exit(main())
