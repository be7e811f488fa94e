"""Backing up and restoring a store in a directory, and a database that is damaged."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import KIB, MIB, Hapax, random_bytes, wait_until


def version(number):
    """Shares most of its blocks with its neighbours, so that gc has packs to compact."""
    return b"".join(random_bytes(200 * KIB, block) for block in range(number, number + 4))


def test_backups_taken_while_objects_come_and_go_are_whole(local):
    local("bucket", "create", "b")
    stop = threading.Event()
    acknowledged = []

    def churn():
        while not stop.is_set():
            number = len(acknowledged)
            local("put", f"b/{number}", input=version(number))
            acknowledged.append(number)
            if number >= 2:
                local("rm", f"b/{number - 2}")
            local("gc")

    floors = []
    with ThreadPoolExecutor() as pool:
        churning = pool.submit(churn)
        try:
            for day in range(6):
                wait_until(lambda: len(acknowledged) > day + 2 or churning.done(), "a put")
                floors.append(acknowledged[-1])
                local("backup", f"day{day}", *(["--link-from", f"day{day - 1}"] if day else []))
        finally:
            stop.set()
        churning.result()
    shutil.rmtree(local.store)
    for day, floor in enumerate(floors):
        copy = Hapax(local.directory, local.directory / f"day{day}")
        numbers = [int(item["name"].split("/")[-1]) for item in copy.json("ls", "b")]
        assert len(numbers) >= 2 and max(numbers) >= floor
        for number in numbers:
            assert copy("get", f"b/{number}") == version(number)
        copy.assert_clean()


def test_a_restored_store_shares_no_storage_class_with_the_original(local):
    content = random_bytes(MIB)
    local("class", "add", "COLD", local.place("cold"))
    local("bucket", "create", "b", "--class", "COLD")
    local("put", "b/k", input=content)
    local("backup", "copy")
    local("-s", "copy", "backup", "restored")
    local("-s", "copy", "rm", "b/k")
    local("-s", "copy", "gc")
    assert local("get", "b/k") == content
    shutil.rmtree(local.place("cold"))
    assert local("-s", "restored", "get", "b/k") == content


def test_a_later_backup_links_the_packs_of_an_earlier_one(local):
    local("put", "b/old", input=random_bytes(MIB, 1))
    local("backup", "first")
    local("put", "b/new", input=random_bytes(MIB, 2))
    local("backup", "second", "--link-from", "first")
    packs = (local.directory / "second" / "packs").iterdir()
    assert sorted(p.stat().st_nlink for p in packs if p.stat().st_size > MIB / 2) == [1, 2]
    shutil.rmtree(local.directory / "first")
    local("-s", "second", "scrub", "--deep")


def test_a_backup_overwrites_nothing(local):
    local.file("papers/letter", b"dear")
    assert "letter" in local.fails("ENOTEMPTY", "backup", "papers")
    local.fails("ENOTEMPTY", "backup", local.store)
    local.fails("ENOENT", "backup", "new", "--link-from", "papers")
    assert not (local.directory / "new").exists()


def test_a_damaged_database_is_named_and_makes_gc_delete_nothing(local):
    contents = {f"b/{seed}": random_bytes(300 * KIB, seed) for seed in range(4)}
    for name, content in contents.items():
        local("put", name, input=content)
    local("gc")
    database = Path(local.store) / "hapax.db"
    whole = database.read_bytes()
    packs = sorted(Path(local.store, "packs").iterdir())
    for page in range(0, len(whole), 4096):
        database.write_bytes(whole[:page + 3000] + b"rot" + whole[page + 3003:])
        assert b"hapax.db is damaged" in local.run("scrub", "--deep").stderr
        local.fails("EBADMSG", "backup", "copy")
        for name, content in contents.items():
            done = local.run("get", name)
            assert done.stdout == content if done.returncode == 0 else b"damaged" in done.stderr
        local.run("gc")
        assert sorted(Path(local.store, "packs").iterdir()) == packs
