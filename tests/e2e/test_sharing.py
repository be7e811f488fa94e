"""Sharing, where other stores have lost data, missed duplicates or let them leak."""

import base64
import hashlib

from harness import KIB, random_bytes
from s3_harness import BUCKET, add_user, refused


def test_an_object_that_is_copied_onto_itself_stays_whole(gateway):
    hapax, data = gateway.hapax, random_bytes(200 * KIB)
    for mode in "inline", "deferred", "off":
        hapax("bucket", "create", mode, "--mode", mode, "--owner", "ann")
        hapax("put", f"{mode}/k", input=data)
        hapax("cp", f"{mode}/k", f"{mode}/k")
        gateway.s3.copy_object(Bucket=mode, Key="k", CopySource=f"{mode}/k",
                               MetadataDirective="REPLACE", Metadata={"a": "b"})
        hapax("gc", "--full")
        assert hapax("get", f"{mode}/k") == data
    hapax.assert_clean()


def test_a_flush_after_an_evict_leaves_the_object_whole(hapax):
    data = bytearray(random_bytes(200 * KIB))
    hapax("bucket", "create", "b", "--mode", "deferred")
    hapax("put", "b/k", input=data)
    for step in "flush evict flush write flush evict evict flush promote flush evict".split():
        if step == "write":
            data[1000:2000] = random_bytes(1000, 1)
            hapax("write", "b/k", 1000, input=data[1000:2000])
        else:
            hapax("tier", step, "b/k")
        hapax("gc")
        assert hapax("get", "b/k") == data, step
    hapax.assert_clean()


def test_scrub_counts_what_only_a_snapshot_refers_to(hapax):
    data = random_bytes(200 * KIB)
    hapax("bucket", "create", "b")
    hapax("put", "b/k", input=data)
    hapax("snap", "create", "b/k", "s")
    hapax("write", "b/k", 0, input=random_bytes(200 * KIB, 1))
    report = hapax.json("scrub", "--deep", "--repair")
    assert report["leaked_holds"] == {"found": 0, "repaired": 0}
    hapax("gc", "--full")
    assert hapax("get", "b/k", "--snap", "s") == data


def test_small_equal_files_are_shared_across_buckets(hapax):
    for size in 600, 4 * KIB, 20 * KIB:
        assert hapax.json("put", f"one/{size}", input=random_bytes(size, size))["stored_bytes"]
        before = hapax.pack_bytes()
        hapax("put", f"two/{size}", input=random_bytes(size, size))
        assert hapax.pack_bytes() == before


def test_knowing_a_hash_gives_no_access_to_the_data(gateway):
    data = random_bytes(100 * KIB)
    gateway.put("secret", data)
    fingerprint = gateway.hapax.json("cas", "put", input=data)["fingerprint"]
    add_user(gateway.hapax, "other:bob")
    bob = gateway.client("other:bob")
    bob.create_bucket(Bucket=BUCKET)
    for claim in ({"ContentMD5": base64.b64encode(hashlib.md5(data).digest()).decode()},
                  {"ChecksumSHA256": base64.b64encode(hashlib.sha256(data).digest()).decode()}):
        with refused("BadDigest"):
            bob.put_object(Bucket=BUCKET, Key="k", Body=bytes(len(data)), **claim)
    for key in "k", "secret", fingerprint:
        with refused("NoSuchKey"):
            bob.get_object(Bucket=BUCKET, Key=key)
    assert gateway.hapax.json("put", f"other:{BUCKET}/k", input=data)["stored_bytes"] >= len(data)
