"""Damage, as a user meets it: scrub names just what is hit, and the same data heals it."""

import json
from pathlib import Path

import pytest

from harness import KIB, random_bytes


def flip_a_bit(pack):
    content = bytearray(pack.read_bytes())
    content[len(content) // 3] ^= 4
    pack.write_bytes(content)


def cut_short(pack):
    pack.write_bytes(pack.read_bytes()[:pack.stat().st_size // 3])


def fill_with_zeros(pack):
    pack.write_bytes(bytes(pack.stat().st_size))


def damaged_by_scrub(hapax):
    done = hapax.run("--json", "scrub", "--deep")
    assert done.returncode == 1
    return {(each["name"], each.get("snap") or each["version"])
            for each in json.loads(done.stdout)["damaged"]}


@pytest.mark.parametrize("encrypted", [False, True], ids=["plain", "encrypted"])
@pytest.mark.parametrize("harm", [flip_a_bit, cut_short, fill_with_zeros, Path.unlink])
def test_scrub_names_each_user_of_a_damaged_pack_and_one_put_heals_them_all(local, harm, encrypted):
    local.env["HAPAX_KEY_FILE"] = local.file("key", b"5a" * 32)
    local("domain", "create", "d", *["--encrypt"] * encrypted)
    local("bucket", "create", "b", "--domain", "d", "--versioning", "on")
    local("bucket", "create", "vm", "--domain", "d")
    data, other = random_bytes(600 * KIB), random_bytes(600 * KIB, 1)
    similar = bytearray(data)
    similar[::10 * KIB] = bytes(60)

    hit = {("b/k", local.json("put", "b/k", input=data)["version"]): data}
    pack, = local.pack_files()
    hit["b/copy", local.json("cp", "b/k", "b/copy")["version"]] = data
    hit["b/deltas", local.json("put", "b/deltas", input=similar)["version"]] = similar
    local("put", "vm/disk", input=data)
    local("snap", "create", "vm/disk", "monday")
    hit["vm/disk", "monday"] = data
    local("write", "vm/disk", 0, input=other)
    local("put", "b/k", input=other)

    pack.chmod(0o600)
    harm(pack)
    assert damaged_by_scrub(local) == set(hit)
    gets = [(["get", name, "--snap" if name == "vm/disk" else "--version", which], content)
            for (name, which), content in hit.items()]
    for get, content in gets:
        done = local.run(*get)
        assert done.returncode == 1 and content.startswith(done.stdout)
    assert local("get", "b/k") == local("get", "vm/disk") == other

    local("put", "b/again", input=data)
    for get, content in gets:
        assert local(*get) == content
    local("gc")
    local.assert_clean()


def test_a_damaged_page_of_the_database_gives_an_error_and_never_wrong_bytes(local):
    contents = {f"b/{number}": random_bytes(400 + number % 2 * KIB, number) for number in range(6)}
    for name, content in contents.items():
        local("put", name, input=content)
    database, packs = Path(local.store, "hapax.db"), local.pack_files()
    sound, refusals = database.read_bytes(), 0
    for at in range(3000, len(sound), 4 * KIB):
        database.write_bytes(sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1:])
        for name, content in contents.items():
            done = local.run("--json", "get", name, "out")
            if done.returncode:
                assert json.loads(done.stderr)["error"]["code"] == "EBADMSG"
                refusals += 1
            else:
                assert (local.directory / "out").read_bytes() == content
        assert local.run("scrub", "--deep").returncode == 1
    assert refusals and local.pack_files() == packs
