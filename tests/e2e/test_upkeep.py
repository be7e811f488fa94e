"""df, gc and scrub, and what damage and encryption look like from outside."""

import json
import random
import subprocess
from pathlib import Path

from harness import KIB, MIB, random_bytes, text_bytes


def flip_bit(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 1 << offset % 8
    path.chmod(0o600)
    path.write_bytes(content)


def edited(data, seed, edits):
    changed, chooser = bytearray(data), random.Random(seed)
    for _ in range(edits):
        offset = chooser.randrange(len(data))
        changed[offset:offset + 8] = chooser.randbytes(12)
    return bytes(changed)


def test_df_says_what_saved_the_space(hapax):
    data = text_bytes(2 * MIB)
    versions = data, data, edited(data, 1, 200)
    for version in versions:
        hapax("put", "b/k", input=version)
    usage = hapax.json("df")
    assert (usage["objects"], usage["logical_bytes"]) == (3, sum(map(len, versions)))
    assert usage["dedup_saved_bytes"] >= 2 * MIB and usage["delta_saved_bytes"] > MIB / 2
    assert usage["compression_saved_bytes"] > MIB / 2 and usage["reclaimable_bytes"] == 0
    assert [domain["name"] for domain in usage["domains"]] == ["default"]
    assert all(word in hapax.text("df") for word in ("dedup", "delta", "compression"))
    hapax("rm", "b/k", "--all-versions")
    assert hapax.json("df")["reclaimable_bytes"] > 0.9 * usage["domains"][0]["stored_bytes"]


def test_gc_returns_the_dead_half_and_then_every_pack(hapax):
    size = 128 * KIB
    for i in range(64):
        hapax.file(f"tree/{i:02}", random_bytes(size, i))
    hapax("bucket", "create", "b")
    hapax("put", "-r", "b", "tree")  # so that living and dead share packs
    full = hapax.stored_bytes()
    for i in range(0, 64, 2):
        hapax("rm", f"b/{i:02}")
    assert hapax.json("gc")["freed_bytes"] >= 0.9 * 32 * size
    assert full - hapax.stored_bytes() >= 0.9 * 32 * size
    assert hapax("get", "b/33") == random_bytes(size, 33)
    hapax.assert_clean()
    hapax("rm", "-r", "b")
    hapax("gc")
    assert hapax.json("df")["packs"] == 0 and (hapax.on_rados or not hapax.pack_files())


def test_removing_the_oldest_version_leaves_the_others_whole(hapax):
    versions, data = {}, text_bytes(2 * MIB)
    for seed in range(4):
        data = edited(data, seed, 100)
        versions[hapax.json("put", "b/k", input=data)["version"]] = data
    for options in [], ["--recompress"], ["--full"]:
        oldest = next(iter(versions))
        hapax("rm", "b/k", "--version", oldest)
        del versions[oldest]
        hapax("gc", *options)
        for version, data in versions.items():
            assert hapax("get", "b/k", "--version", version) == data
        hapax.assert_clean()


def test_gc_spares_a_live_writer_and_a_reaped_one_fails_cleanly(hapax):
    data = random_bytes(20 * MIB)
    for name, grace in ("b/spared", "1h"), ("b/reaped", "0"):
        child = hapax.spawn("put", name, stdin=subprocess.PIPE)
        child.stdin.write(name.encode() + data)
        child.stdin.flush()
        reaped = hapax.json("gc", "--grace", grace)["writers_reaped"]
        child.stdin.close()
        assert child.wait() == reaped == (grace == "0")
    assert [row["name"] for row in hapax.json("ls", "b")] == ["b/spared"]
    assert hapax("get", "b/spared") == b"b/spared" + data
    hapax.assert_clean()


def test_scrub_names_what_is_damaged_and_the_same_data_heals_it(local):
    data = random_bytes(MIB)
    local("put", "b/hit", input=data)
    pack = max(local.pack_files(), key=lambda path: path.stat().st_size)
    local("put", "b/spared", input=random_bytes(MIB, 1))
    flip_bit(pack, MIB // 2)

    done = local.run("get", "b/hit")
    assert done.returncode == 1 and data.startswith(done.stdout)
    done = local.run("scrub", "--deep", "--repair", "--json")
    assert done.returncode == 1 and json.loads(done.stderr)["error"]["code"] == "EBADMSG"
    assert [damage["name"] for damage in json.loads(done.stdout)["damaged"]] == ["b/hit"]
    assert b"damaged: b/hit" in local.run("scrub", "--deep", "-q").stdout

    local("put", "b/again", input=data)
    assert local("get", "b/hit") == data
    local.assert_clean()


def encrypt_bucket(hapax, bucket, *options):
    hapax.env["HAPAX_KEY_FILE"] = hapax.file("key", b"5a" * 32)
    hapax("domain", "create", "sealed", "--encrypt", *options)
    hapax("bucket", "create", bucket, "--domain", "sealed", "--versioning", "on")


def test_an_encrypted_domain_takes_the_space_of_a_plain_one(hapax):
    encrypt_bucket(hapax, "secret")
    for seed in range(3):
        for bucket in "plain", "secret":
            hapax("put", f"{bucket}/k", input=edited(text_bytes(4 * MIB), seed, 20))
    plain, sealed = (domain["stored_bytes"] for domain in hapax.json("df")["domains"])
    assert sealed < 1.03 * plain
    hapax("rm", "secret/k", "--all-versions", env={"HAPAX_KEY_FILE": None})
    hapax("gc", env={"HAPAX_KEY_FILE": None})
    assert hapax.json("df")["domains"][1]["stored_bytes"] == 0


def test_an_encrypted_store_shows_no_content_and_no_fingerprint(local):
    encrypt_bucket(local, "b", "--compress", "none", "--chunker", "fixed")
    secrets = []
    for size in 40, 32 * KIB, 200 * KIB:
        data = random_bytes(size, size)
        etag = local.json("put", f"b/{size}", input=data)["etag"]
        local("cas", "put", "--domain", "sealed", input=data)
        digest = subprocess.check_output(["b3sum", "--raw"], input=data[:32 * KIB])
        secrets += [data[:16], data[-16:], digest[:6], digest.hex()[:16].encode(), etag.encode(),
                    bytes.fromhex(etag)]
    stored = b"".join(p.read_bytes() for p in Path(local.store).rglob("*") if p.is_file())
    assert [secret for secret in secrets if secret in stored] == []


def test_a_flipped_bit_anywhere_in_an_encrypted_pack_is_caught(new_store):
    pristine = new_store().init()
    encrypt_bucket(pristine, "b")
    data = text_bytes(300 * KIB)
    pristine("put", "b/k", input=data)
    size = pristine.pack_files()[0].stat().st_size
    for offset in 0, 5, 17, size // 2, *(size - back for back in (1, 5, 9, 17, 33, 65, 200, 500)):
        copy = new_store()
        copy.env["HAPAX_KEY_FILE"] = pristine.env["HAPAX_KEY_FILE"]
        subprocess.check_call(["cp", "-a", pristine.store, copy.store])
        flip_bit(copy.pack_files()[0], offset)
        done = copy.run("get", "b/k")
        assert done.stdout == data if done.returncode == 0 else data.startswith(done.stdout)
        assert copy.run("scrub", "--deep").returncode == 1, offset
