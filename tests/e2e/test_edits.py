"""write, truncate, punch, snapshots and the tier operations."""

import pytest

from harness import KIB, MIB, random_bytes

DATA = random_bytes(512 * KIB)


@pytest.fixture
def deferred(hapax):
    hapax("bucket", "create", "b", "--mode", "deferred")
    hapax("put", "b/k", input=DATA)
    return hapax


@pytest.mark.parametrize("mode", ["inline", "deferred", "off"])
def test_edits_act_as_on_a_file(hapax, mode):
    hapax("bucket", "create", "b", "--mode", mode)
    model = bytearray(KIB) + DATA
    seen = [hapax.json("write", "b/k", "1K", hapax.file("in", DATA))]
    seen.append(hapax.json("write", "b/k", 70_000, "--verify", input=b"patch"))
    model[70_000:70_005] = b"patch"
    seen.append(hapax.json("punch", "b/k", "100K", "50K"))
    model[100 * KIB:150 * KIB] = bytes(50 * KIB)
    seen.append(hapax.json("truncate", "b/k", "300K"))
    seen.append(hapax.json("truncate", "b/k", "1M"))
    seen.append(hapax.json("write", "b/k", "end", input=b"tail"))
    assert hapax("get", "b/k") == model[:300 * KIB].ljust(MIB, b"\0") + b"tail"
    assert len({step["version"] for step in seen}) == len({step["etag"] for step in seen}) == 6
    assert len(hapax.json("versions", "b/k")) == 1
    hapax.fails("ECANCELED", "truncate", "b/k", 0, "--if-version", seen[0]["version"])
    hapax.fails("ENOENT", "punch", "b/missing", 0, 1)
    hapax.assert_clean()


def test_each_edit_in_a_versioned_bucket_adds_a_version(hapax):
    first = hapax.json("put", "b/k", input=DATA)["version"]
    hapax("write", "b/k", 0, input=b"new")
    hapax("truncate", "b/k", 5)
    assert [row["size"] for row in hapax.json("versions", "b/k")] == [5, len(DATA), len(DATA)]
    assert hapax("get", "b/k", "--version", first) == DATA
    assert hapax.json("truncate", "b/disk", "1T")["size"] == 1 << 40


def test_a_rollback_keeps_all_snapshots(deferred):
    hapax = deferred
    hapax("snap", "create", "b/k", "one")
    hapax.fails("EEXIST", "snap", "create", "b/k", "one")
    hapax("write", "b/k", 0, input=b"two")
    hapax("snap", "create", "b/k", "two")
    hapax("snap", "rollback", "b/k", "one")
    hapax("gc")
    assert [row["name"] for row in hapax.json("snap", "ls", "b/k")] == ["one", "two"]
    assert hapax("get", "b/k") == DATA and hapax("get", "b/k", "--snap", "two") == b"two" + DATA[3:]
    assert "snap rm" in hapax.fails("EBUSY", "rm", "b/k")
    for snap in "one", "two":
        hapax("snap", "rm", "b/k", snap)
        hapax.fails("ENOENT", "stat", "b/k", "--snap", snap)
    hapax("rm", "b/k")
    hapax("gc")
    assert hapax.pack_bytes() == 0


@pytest.mark.parametrize("which", [[], ["--snap", "s"]], ids=["head", "snapshot"])
def test_tiering_moves_bytes_and_changes_nothing_else(deferred, which):
    hapax = deferred
    hapax("snap", "create", "b/k", "s")
    before = hapax.json("stat", "b/k", *which)
    assert "tier flush" in hapax.fails("EINVAL", "tier", "evict", "b/k", *which)
    for step, manifest, local_bytes in [
        ("flush b/k", "chunked", len(DATA)), ("evict b/k 0 128K", "chunked", 384 * KIB),
        ("evict b/k", "chunked", 0), ("evict b/k", "chunked", 0), ("flush b/k", "chunked", 0),
        ("promote b/k", "chunked", len(DATA)), ("unset-manifest b/k", "none", len(DATA)),
    ]:
        hapax("tier", *step.split(), *which, "--if-version", before["version"])
        now = hapax.json("stat", "b/k", *which)
        assert (now["manifest"], now["local_bytes"]) == (manifest, local_bytes), step
        assert all(now[field] == before[field] for field in ("version", "etag", "mtime", "size"))
        assert hapax("get", "b/k", *which) == DATA


def test_tier_operations_refuse_missing_objects_and_other_versions(deferred):
    old = deferred.json("stat", "b/k")["version"]
    deferred("put", "b/k", input=DATA)
    for operation in "flush", "evict", "promote", "unset-manifest":
        deferred.fails("ENOENT", "tier", operation, "b/missing")
        deferred.fails("ECANCELED", "tier", operation, "b/k", "--if-version", old)


def test_set_chunk_maps_only_equal_bytes(deferred):
    hapax = deferred
    hapax("put", "b/target", input=bytes(KIB) + DATA)
    hapax("put", "other:b/target", input=DATA)
    hapax.fails("ENOENT", "tier", "set-chunk", "b/k", 0, "64K", "b/missing", 0)
    hapax.fails("EINVAL", "tier", "set-chunk", "b/k", 0, "64K", "b/target", 0)
    hapax.fails("EINVAL", "tier", "set-chunk", "b/k", 0, "64K", "other:b/target", 0)
    hapax("tier", "set-chunk", "b/k", 0, "64K", "b/target", "1K")
    hapax.fails("ENOTSUP", "tier", "set-chunk", "b/k", "32K", "64K", "b/target", "33K")
    assert hapax.json("tier", "evict", "b/k", 0, "64K")["local_bytes"] == 448 * KIB
    hapax("rm", "b/target")
    hapax("gc")
    assert hapax("get", "b/k") == DATA


def test_a_redirect_forwards_reads_and_writes_and_outlives_its_target(deferred):
    hapax = deferred
    hapax("put", "b/different", input=b"x")
    assert hapax.json("tier", "set-redirect", "b/link", "b/k")["manifest"] == "redirect"
    for name, target in ("b/link", "b/different"), ("b/k", "b/link"), ("b/different", "b/k"):
        hapax.fails("EINVAL", "tier", "set-redirect", name, target)
    hapax("write", "b/link", 0, input=b"new")
    assert hapax("get", "b/k") == b"new" + DATA[3:]
    hapax("rm", "b/k")
    hapax("gc")
    assert hapax("get", "b/link") == b"new" + DATA[3:]
    assert hapax.json("tier", "promote", "b/link")["manifest"] != "redirect"
    hapax.assert_clean()
