"""mutate.py BUILD [WORD]: removes in turn each guard behind the invariants, and each sync, and
expects a test to fail. Only a copy of one file is changed, and linked ahead of the library."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
SYNC = 0  # in the place of an invariant's number


class Test(NamedTuple):
    program: str
    arguments: list[str]
    verdict: str  # what it prints when a check fails; a mere crash does not count


SIMULATION = Test("tests/sim/sim", ["--schedules", "20000"], r"(.*)\nreplay with: sim (--seed \d+)")
POWER_CUTS = Test("tests/unit/test_power_cut", [], r"(cut \d+), seed \d+, before [^:]*: (.*)")


class Mutation(NamedTuple):
    invariant: int
    what: str
    file: str
    old: str
    new: str = ""


MUTATIONS = [
    Mutation(1, "a pack is durable before its blob is written", "cas/new_pack.c",
             ".flags = pack->flags,", ".flags = pack->flags | PACK_DURABLE,"),
    Mutation(1, "a write takes no holds on what it matched", "cas/encode.c",
             "rc = take_unclaimed(segment, &list);", "rc = 0;"),
    Mutation(1, "a copy does not hold a delta's bases", "cas/needs.c",
             "rc = hold_list_add(list, holder, base);"),
    Mutation(2, "gc takes the holds of a writer for garbage", "cas/condemn.c",
             "garbage = !holders[i].state ||", "garbage = holders[i].state != HOLDER_PUBLISHED ||"),
    Mutation(2, "a holder goes on without its row", "cas/holder.c",
             "int result = sent ?", "rc = 0; int result = sent ? 0 : sent ?"),
    Mutation(3, "a publish does not guard on writing", "cas/holder.c",
             "batch_guard_present(batch, KEY_SLICE(writing));"),
    Mutation(3, "a reaping does not guard on writing", "cas/collect.c",
             "batch_guard(&batch, row.key, row.value);"
             "batch_guard(&batch, KEY_SLICE(published), NO_BYTES);"),
    Mutation(3, "an unsure writer releases what it has published", "cas/holder.c",
             "batch_guard(&batch, KEY_SLICE(published), NO_BYTES);"),
    Mutation(4, "a change does not guard on the revision", "object/change.c",
             "batch_guard(change->batch, entry->row_key, entry->value);"),
    Mutation(4, "a change leaves the old record among the users", "object/change.c",
             "post_record(change, &old->record, -1, loss);"),
    Mutation(5, "a hold does not guard on the pack's row", "cas/hold.c",
             "pack_row_guard(pack, &request->row, batch);"),
    Mutation(5, "closing chunks take holds", "cas/pack_row.c",
             "ordinals_subtract(&open, &row->closing);"),
    Mutation(5, "gc does not read the holds again", "cas/condemn.c",
             "rc = read_holds(cas, id, &survey); return rc ? rc : condemn(",
             "return condemn("),
    Mutation(5, "a claim is narrowed to nothing", "cas/hold.c",
             "if (ordinals_count(kept))", "if (false)"),
    Mutation(5, "a narrowing does not guard on its claim", "cas/hold.c",
             "batch_guard_present(batch, KEY_SLICE(wide));"),
    Mutation(5, "a writer uses more than its claim was granted", "cas/claims.c",
             "if (!claim || !covers(claim, hold))", "if (!claim || !claim->asked)"),
    Mutation(6, "a blob is written before it is recorded", "cas/swap.c",
             "int rc = record_blob(swap, blob, true);", "int rc = 0;"),
    Mutation(6, "a blob is deleted while a swap to it can land", "cas/blob.c",
             "usage->users.count || !usage->swappable.count)", "true)"),
    Mutation(7, "a reader does not follow a pack that moved", "cas/chunk_read.c",
             "rc = pack_set_refresh(packs, &moved);", "moved = false;"),
    Mutation(7, "a reader does not check fingerprints", "cas/chunk_read.c",
             "reads[i].result = -EBADMSG;", "continue;"),
    Mutation(7, "a reader does not follow a swapped manifest", "object/reader.c",
             "rc = scope_retry(reader->scope.store, find_again, reader);", "break;"),
    Mutation(8, "a match is not compared with the table of contents", "cas/match.c",
             "memcmp(&stored->fingerprint, &chunk->entry.fingerprint,"
             "sizeof stored->fingerprint) != 0", "false"),
    Mutation(9, "a trim overlooks snapshots", "object/trim.c",
             "rc = scan_rows(trim, ROW_SNAPSHOT, visit_row);", "rc = 0;"),
    Mutation(9, "a page does not count the snapshots that share it", "object/ledger.c",
             "if (users > 1) {", "if (false) {"),
    Mutation(10, "damaged chunks take holds", "cas/pack_row.c",
             "ordinals_subtract(&open, &row->damaged);"),
    Mutation(SYNC, "of a new directory's parent", "backend/embedded/directory.c",
             "int rc = directory_sync(parent);", "int rc = 0;"),
    Mutation(SYNC, "of a new database", "backend/embedded/connection.c", "fsync(file) < 0", "0"),
    Mutation(SYNC, "of a new database's name", "backend/embedded/connection.c",
             "rc : directory_sync(directory)", "rc : 0"),
    Mutation(SYNC, "of a commit", "backend/embedded/commit.c",
             "set_syncs(connection, !(change->flags & BATCH_LAZY))",
             "set_syncs(connection, false)"),
    Mutation(SYNC, "of a checkpoint", "backend/embedded/commit.c",
             "synchronous = NORMAL", "synchronous = OFF"),
    Mutation(SYNC, "of a commit that changed nothing", "backend/embedded/commit.c",
             "rc = database_sync_log(connection->database)", "rc = 0"),
    Mutation(SYNC, "of a blob", "backend/embedded/blob_files.c", "fdatasync(file) < 0", "0"),
    Mutation(SYNC, "of a blob's name", "backend/embedded/blob_files.c",
             "rc : directory_sync(directory)", "rc : 0"),
    Mutation(SYNC, "of the log before a blob is removed", "backend/embedded/embedded.c",
             "rc = database_sync_log(&embedded_of(driver)->database)", "rc = 0"),
    Mutation(SYNC, "of a blob's removal", "backend/embedded/blob_files.c", "fsync(lock) < 0", "0"),
    Mutation(SYNC, "of a backup's links", "backend/embedded/backup.c",
             "rc : directory_sync(to)", "rc : 0"),
]


def mutated(mutation: Mutation) -> str:
    """Spacing does not count, so that formatting the source leaves the list valid."""
    pattern = r"\s*".join(map(re.escape, re.findall(r"\w+|\S", mutation.old)))
    text, count = re.subn(pattern, mutation.new, (ROOT / "src" / mutation.file).read_text())
    if count != 1:
        sys.exit(f"src/{mutation.file} has '{mutation.old}' {count} times, not once")
    return text


def build_mutant(build: Path, mutation: Mutation, test: Test, work: Path) -> Path:
    source, program = work / "mutant.c", work / "mutant"
    source.write_text(mutated(mutation))
    commands = json.loads((build / "compile_commands.json").read_text())
    original = next(c for c in commands if c["file"].endswith("src/" + mutation.file))
    flags = [w for w in shlex.split(original["command"]) if w.startswith(("-I", "-D", "-std"))]
    link = shlex.split(subprocess.check_output(
        ["ninja", "-t", "commands", "-s", test.program], cwd=build, text=True))
    link[link.index("-o") + 1] = str(program)
    at = link.index("-o")
    subprocess.run([*link[:at], "-w", *flags, str(source), *link[at:]], cwd=build, check=True)
    return program


def is_caught(build: Path, mutation: Mutation) -> bool:
    test = POWER_CUTS if mutation.invariant == SYNC else SIMULATION
    with tempfile.TemporaryDirectory() as work:
        run = subprocess.run([build_mutant(build, mutation, test, Path(work)), *test.arguments],
                             stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                             errors="replace", check=False)
    found = re.search(test.verdict, run.stdout) if run.returncode else None
    kind = f"invariant {mutation.invariant}:" if mutation.invariant else "no sync"
    verdict = ", ".join(found.groups()) if found else f"SURVIVES, with status {run.returncode}"
    print(f"{kind} {mutation.what}\n    {Path(test.program).name}: {verdict}\n", end="", flush=True)
    return found is not None


def main() -> int:
    build, word = Path(sys.argv[1]), " ".join(sys.argv[2:])
    chosen = [each for each in MUTATIONS if word in f"{each.what} {each.file}"]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        caught = sum(pool.map(lambda each: is_caught(build, each), chosen))
    print(f"{caught} of {len(chosen)} were caught")
    return 0 if chosen and caught == len(chosen) else 1


if __name__ == "__main__":
    sys.exit(main())
