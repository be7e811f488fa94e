"""put, get, ls, versions, stat, cp, rm and cas."""

import hashlib
import io
import json
import subprocess
import tarfile

import pytest

from harness import KIB, MIB, random_bytes, text_bytes


def test_objects_of_every_size_come_back(hapax):
    for size in 0, 1, 4095, 32 * KIB, MIB + 1, 9 * MIB:
        data = random_bytes(size // 2, size) + text_bytes(size - size // 2, size)
        result = hapax.json("put", f"b/{size}", hapax.file("in", data))
        assert (result["name"], result["size"]) == (f"b/{size}", size)
        assert hapax("get", f"b/{size}") == data
    hapax.assert_clean()


def test_put_makes_a_missing_bucket_inline_and_versioned(hapax):
    hapax("put", "b/k", "-", input=b"hello")
    assert {"mode": "inline", "versioning": "on"}.items() <= hapax.json("bucket", "ls")[0].items()
    assert hapax.json("stat", "b/k")["etag"] == hashlib.md5(b"hello").hexdigest()


def test_versions_are_kept_newest_first(hapax):
    made = [hapax.json("put", "b/k", input=b"v" * size)["version"] for size in (1, 2, 3)]
    hapax("put", "b/k2")
    listed = hapax.json("versions", "b/k")
    assert [(row["version"], row["size"]) for row in listed] == list(zip(made, (1, 2, 3)))[::-1]
    assert listed[0]["mtime"] >= listed[2]["mtime"]
    assert hapax("get", "b/k", "--version", made[0]) == b"v"
    assert hapax.json("stat", "b/k", "--version", made[1])["size"] == 2


def test_a_version_is_new_at_each_change_without_versioning_too(hapax):
    hapax("bucket", "create", "b")
    first, second = (hapax.json("put", "b/k", input=data)["version"] for data in (b"1", b"2"))
    assert first != second and len(hapax.json("versions", "b/k")) == 1
    hapax.fails("ENOENT", "get", "b/k", "--version", first)


def test_a_conditional_put_changes_nothing_when_it_is_refused(hapax):
    first = hapax.json("put", "b/k", "--if-absent", input=b"1")["version"]
    hapax.fails("ECANCELED", "put", "b/k", "--if-absent", input=b"2")
    hapax("put", "b/k", "--if-version", first, "--verify", input=b"3")
    hapax.fails("ECANCELED", "put", "b/k", "--if-version", first, input=b"4")
    assert hapax("get", "b/k") == b"3"


def test_ranges(hapax):
    data = text_bytes(MIB)
    hapax("put", "b/k", input=data)
    for offset, length in (0, 0), (1, 1), (40_000, 300_000), (MIB - 5, 100), (MIB, 1):
        got = hapax("get", "b/k", "--offset", offset, "--length", length)
        assert got == data[offset:offset + length]
    assert hapax("get", "b/k", "--offset", "1000K") == data[1000 * KIB:]
    assert str(MIB) in hapax.fails("ERANGE", "get", "b/k", "out", "--offset", MIB + 1)
    assert not (hapax.directory / "out").exists()


def test_listings_are_in_byte_order_and_take_keys_literally(hapax):
    keys = ["a", "a//b", "a/./b", "a/b c", "a0", "b:c/", "é", "k" * 1024]
    for key in keys:
        hapax("put", f"b/{key}", input=key.encode())

    def listed(*args):
        return [row["name"][2:] for row in hapax.json("ls", *args)]

    assert listed("b") == sorted(keys, key=str.encode)
    assert listed("b/a/") == ["a/./b", "a//b", "a/b c"] and listed("b/z") == []
    assert listed("b/a", "-d") == ["a", "a/", "a0"]
    assert listed("b", "--after", "a/b c", "--limit", 2) == ["a0", "b:c/"]
    assert hapax.json("ls") == [{"name": "b", "size": len("".join(keys).encode()), "objects": 8}]


def test_a_copy_moves_no_data_and_outlives_its_source(hapax):
    data = random_bytes(2 * MIB)
    hapax("put", "b/k", input=data)
    hapax("bucket", "create", "c")
    assert hapax.stats("cp", "b/k", "c/k")["blob_bytes_written"] < 16 * KIB
    hapax("cp", "c/k", "c/k")
    hapax("rm", "b/k", "--all-versions")
    hapax("gc")
    assert hapax("get", "c/k") == data


def test_rm_is_as_in_s3(hapax):
    first, second = (hapax.json("put", "b/k", input=data)["version"] for data in (b"1", b"2"))
    marker = hapax.json("rm", "b/k")
    assert marker["delete_marker"] and hapax.json("ls", "b") == []
    hapax.fails("ENOENT", "get", "b/k")
    hapax.fails("ENOENT", "stat", "b/k")
    assert hapax("get", "b/k", "--version", second) == b"2"
    hapax("rm", "b/k", "--version", marker["version"])
    hapax("rm", "b/k", "--version", second)
    assert hapax.json("stat", "b/k")["version"] == first
    hapax("rm", "b/k", "--all-versions")
    hapax.fails("ENOENT", "versions", "b/k")
    hapax("rm", "-f", "b/k")


def test_rm_refuses_data_under_an_object_lock(hapax):
    hapax("bucket", "create", "b", "--versioning", "on", "--object-lock", "--retention",
          "governance", "--retention-period", "1d")
    version = hapax.json("put", "b/k", input=b"x")["version"]
    hapax.fails("EPERM", "rm", "b/k", "--version", version)
    hapax.fails("EPERM", "rm", "b/k", "--all-versions")
    assert "b/k" in hapax.fails("EPERM", "rm", "-r", "b", "--all-versions")
    hapax("rm", "b/k", "--version", version, "--bypass-governance")


def test_rm_r_takes_a_folder_and_not_its_namesakes(hapax):
    for key in "dir/a", "dir/b/c", "dir2/a", "dir":
        hapax("put", f"b/{key}")
    assert hapax.json("rm", "-r", "b/dir")["objects"] == 2
    assert [row["key"] for row in hapax.json("ls", "b")] == ["dir", "dir2/a"]
    hapax.fails("ENOENT", "rm", "-r", "b/dir")


def test_bad_input_names_its_cause_and_changes_nothing(hapax):
    hapax("put", "b/k", input=b"x")
    before = hapax.json("ls", "b", "--all-versions"), hapax.json("bucket", "ls")
    for code, named, *words in [
        ("ENOENT", "nobucket", "get", "nobucket/k"), ("ENOENT", "nobucket", "ls", "nobucket"),
        ("ENOENT", "nokey", "get", "b/nokey"), ("ENOENT", "nokey", "stat", "b/nokey"),
        ("ENOENT", "nokey", "rm", "b/nokey"), ("ENOENT", "nokey", "cp", "b/nokey", "b/new"),
        ("ENOENT", "nobucket", "cp", "b/k", "nobucket/k"),
        ("ENOENT", "nofile", "put", "new/k", "nofile"), ("EISDIR", "put -r", "put", "new/k", "."),
        ("ENOENT", "nodir", "put", "-r", "new/k", "nodir"),
        ("EINVAL", "UTF-8", "put", b"new/\xff"), ("EINVAL", "UTF-8", "put", b"new/\xed\xa0\x80"),
        ("ENAMETOOLONG", "1024", "put", "new/" + "k" * 1025),
        ("EINVAL", "a b", "put", "a b/k"),
        ("EINVAL", "nonsense!", "get", "b/k", "--version", "nonsense!"),
        ("EIO", "/proc/self/mem", "put", "b/k", "/proc/self/mem"),
    ]:
        assert named in hapax.fails(code, *words), words
    assert (hapax.json("ls", "b", "--all-versions"), hapax.json("bucket", "ls")) == before


@pytest.mark.parametrize("size", [32 * MIB, pytest.param(256 * MIB, marks=pytest.mark.slow)])
def test_shifted_and_repeated_data_add_almost_nothing(hapax, size):
    data = b"".join(random_bytes(MIB, seed) for seed in range(size // MIB))
    hapax("put", "b/k", input=data)
    first = hapax.stored_bytes()
    assert first < size * 1.01 + MIB / 4
    hapax("put", "b/k", input=random_bytes(100, -1) + data)
    shifted = hapax.stored_bytes()
    assert shifted - first < MIB
    hapax("put", "b/k", input=data)
    assert hapax.stored_bytes() - shifted < 64 * KIB
    assert hapax("get", "b/k") == data


def tarball(mtime):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for i in range(400):
            member = tarfile.TarInfo(f"release-{mtime}/file{i}")
            member.size, member.mtime = 1000 + 37 * i, mtime
            tar.addfile(member, io.BytesIO(random_bytes(member.size, i)))
    return archive.getvalue()


def test_a_tarball_whose_headers_all_changed_still_matches(hapax):
    first, second = (hapax.json("put", "b/k", input=tarball(t))["stored_bytes"] for t in (1, 2))
    assert second < first / 20
    assert hapax("get", "b/k") == tarball(2)


def test_content_is_counted_by_its_fingerprint(hapax):
    data = random_bytes(300 * KIB)
    printed = hapax("cas", "put", hapax.file("in", data))
    assert printed == subprocess.check_output(["b3sum", "--no-names"], input=data)
    fingerprint = printed.decode().strip()
    assert hapax.json("cas", "put", input=data)["refcount"] == 2
    assert hapax("cas", "up", fingerprint) == b"3\n"
    info = {"fingerprint": fingerprint, "size": len(data), "refcount": 3, "hash": "blake3",
            "compression": "zstd"}
    assert hapax.json("cas", "info", fingerprint) == info and hapax.json("cas", "ls") == [info]
    for left in 2, 1, 0:
        hapax("gc")
        assert hapax("cas", "get", fingerprint) == data
        assert json.loads(hapax("cas", "down", fingerprint)) == left
    for command in "get", "info", "up", "down":
        hapax.fails("ENOENT", "cas", command, fingerprint)
    hapax.fails("EINVAL", "cas", "get", "not-hex")
    hapax("gc")
    assert hapax.pack_bytes() == 0


def test_a_fingerprint_is_by_the_domain_s_hash(local):
    local("domain", "create", "d", "--hash", "sha256")
    fingerprint = local.text("cas", "put", "--domain", "d", input=b"abc").strip()
    assert fingerprint == hashlib.sha256(b"abc").hexdigest()
    assert local.json("cas", "ls") == []
