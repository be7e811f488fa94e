"""Background dedup through the command and the gateway, with real processes."""

import json
import signal

import pytest

from harness import KIB, MIB, random_bytes, text_bytes, wait_until
from s3_harness import BUCKET, MIN_PART, Gateway, add_user

SIZE = 16 * KIB


def fill(hapax, buckets=("one", "two", "three"), files=8):
    """Each bucket has the same files, so a scan leaves `files` of them."""
    for number in range(files):
        hapax.file(f"tree/{number}", random_bytes(SIZE, number))
    for bucket in buckets:
        hapax("bucket", "create", bucket, "--mode", "deferred")
        hapax("put", "-r", f"{bucket}/tree", "tree")


def stats_of(hapax):
    return hapax.json("dedup", "stats", "--shards")


def busy_shard(hapax, step):
    return next((shard for shard in stats_of(hapax)["incomplete_shards"]
                 if (shard["step"], shard["state"]) == (step, "working")), None)


def assert_ratio(stats, kind, before, after):
    assert stats[f"dedup_ratio_{kind}"] == {
        "s3_bytes_before": before, "s3_bytes_after": after,
        "dedup_ratio": pytest.approx(before / after)}


def test_exec_leaves_one_copy_and_a_second_reads_no_data(hapax):
    assert stats_of(hapax)["state"] == "none"
    fill(hapax)
    listed = hapax.json("ls", "two")
    estimate = hapax.json("dedup", "estimate")
    assert_ratio(estimate, "estimate", 24 * SIZE, 8 * SIZE)
    assert_ratio(estimate, "actual", 24 * SIZE, 24 * SIZE)
    assert hapax.pack_bytes() >= 24 * SIZE

    done = hapax.json("dedup", "exec", "--yes-i-really-mean-it")
    assert done["completed"] and done["incomplete_shards"] == []
    assert done == hapax.json("dedup", "stats")
    assert_ratio(done, "actual", 24 * SIZE, 8 * SIZE)
    assert hapax.pack_bytes() < 9 * SIZE
    for field in "version", "etag", "mtime":
        assert [row[field] for row in hapax.json("ls", "two")] == [row[field] for row in listed]
    assert hapax.stats("dedup", "exec")["blob_reads"] == 0
    assert "16 objects" in hapax.text("dedup", "stats")
    assert hapax("get", "three/tree/5") == random_bytes(SIZE, 5)
    hapax.assert_clean()


def test_a_killed_workers_shard_is_taken_over_in_each_step(hapax):
    fill(hapax)
    hapax("dedup", "throttle", "--max-bucket-index-ops", 1, "--max-metadata-ops", 1)
    hapax("dedup", "exec", "--detach", "--lease", "1s")
    for step, limit in ("index", "--max-bucket-index-ops"), ("fingerprint", "--max-metadata-ops"):
        worker = hapax.spawn("dedup", "worker")
        wait_until(lambda: (busy_shard(hapax, step) or {"worker": ""})["worker"]
                   .endswith(f":{worker.pid}"), f"work on the {step} step")
        worker.kill()
        worker.wait()
        hapax("dedup", "throttle", limit, 0)
    workers = [hapax.spawn("dedup", "worker", "--once") for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
    stats = stats_of(hapax)
    assert stats["completed"] and any(shard["claims"] > 1 for shard in stats["shards"])
    assert_ratio(stats, "actual", 24 * SIZE, 8 * SIZE)
    hapax.assert_clean()
    for bucket in "one", "two", "three":
        hapax("rm", "-r", bucket)
    hapax("gc", "--grace", 0)
    assert hapax.pack_bytes() == 0


def test_a_scan_is_paused_throttled_and_aborted_from_another_process(local):
    fill(local)
    local.fails("ESRCH", "dedup", "pause")
    limits = {"max_bucket_index_ops": 0, "max_metadata_ops": 0, "max_read_ops": 1}
    assert local.json("dedup", "throttle", "--max-read-ops", 1) == limits
    assert local.json("dedup", "throttle", "--stat") == limits
    first = local.spawn("dedup", "exec")
    wait_until(lambda: busy_shard(local, "fingerprint"), "the first scan")
    assert local.json("dedup", "abort")["state"] == "aborted"
    assert first.wait() == 1 and "was aborted" in first.log.read_text()

    second = local.spawn("-q", "dedup", "exec")
    wait_until(lambda: stats_of(local)["scan"] == 2, "the second scan")
    assert local.json("dedup", "pause")["state"] == "paused"
    second.send_signal(signal.SIGINT)
    assert second.wait() == -signal.SIGINT
    assert not busy_shard(local, "fingerprint") and not busy_shard(local, "index")
    third = local.spawn("dedup", "worker", "--once")
    local("dedup", "resume")
    local("dedup", "throttle", "--max-read-ops", 0)
    assert third.wait() == 0
    assert_ratio(stats_of(local), "actual", 24 * SIZE, 8 * SIZE)


def test_lists_read_the_same_however_they_were_saved(local):
    fill(local, files=1)
    text = "# nightly\r\n one \r\n\r\n\ttwo  # and this\r\n"
    for saved in (b"one\ntwo", text.encode(), text.encode("utf-8-sig"), text.encode("utf-16"),
                  text.encode("utf-16-be"), b'"one",,\rtwo;\r,,\r', b":one\ntwo\ntwo\ngone\n"):
        path = local.file("list.txt", saved)
        for option, buckets in ("--allow-bucket-list", 2), ("--deny-bucket-list", 1):
            stats = local.json("dedup", "estimate", option, path)
            assert stats["worker_stats"]["spilled_objects"] == buckets, saved
    assert b"line 4: there is no bucket 'gone'" in local.run(
        "dedup", "estimate", "--deny-bucket-list", path).stderr
    skipped = local.json("dedup", "estimate", "--deny-storage-class-list", local.file(
        "classes.txt", "STANDARD\r\n".encode("utf-16")))["worker_stats"]["skipped"]
    assert skipped["storage_class_filtered"]["bytes"] == 3 * SIZE


def test_a_bad_list_starts_no_scan(local):
    local.file("empty", b"# nothing\n\n")
    local.file("commas", b"one\ntwo, three\n")
    assert "is empty" in local.fails("EINVAL", "dedup", "exec", "--allow-bucket-list", "empty")
    for option in "--deny-bucket-list", "--deny-storage-class-list":
        assert "line 2" in local.fails("EINVAL", "dedup", "exec", option, "commas")
    local.fails("ENOENT", "dedup", "exec", "--deny-bucket-list", "missing")
    local.misused("dedup", "exec", "--allow-bucket-list", "empty", "--deny-bucket-list", "empty")
    assert stats_of(local)["scan"] == 0


def admin(gateway, method, query, user="operator", status=200):
    reply = gateway.request(method, f"/admin/dedup?{query}", user=user)
    assert reply.status == status, reply
    return json.loads(reply.body) if status == 200 else reply.code


def test_the_admin_route_needs_the_capability_and_refuses_what_it_would_ignore(local):
    add_user(local, "operator", "--caps", "dedup=read,write")
    add_user(local, "watcher", "--caps", "dedup=read")
    gateway = Gateway.with_bucket(local, "--dedup-poll", 0)
    for user in None, "ann":
        admin(gateway, "GET", "op=stats", user, 403)
    for op in "estimate", "exec", "pause", "resume", "abort", "throttle":
        admin(gateway, "POST", f"op={op}", "watcher", 403)
    admin(gateway, "GET", "op=exec", "watcher", 405)
    admin(gateway, "GET", "op=throttle&max-read-ops=1", "watcher", 400)
    for query in ("op=", "op=exec&deny-buckets=a", "op=exec&deny-bucket-list=", "op=pause",
                  "op=exec&deny-bucket-list=a&deny-bucket-list=b", "op=exec&min-size=4K",
                  "op=exec&deny-bucket-list=a%20b", "op=throttle&max-read-ops=-1",
                  "op=exec&allow-bucket-list=a&deny-bucket-list=b"):
        admin(gateway, "POST", query, status=400)
    assert admin(gateway, "GET", "op=stats", "watcher")["state"] == "none"

    assert admin(gateway, "POST", "op=throttle&max-read-ops=7")["max_read_ops"] == 7
    assert admin(gateway, "GET", "op=throttle", "watcher") == local.json("dedup", "throttle")
    started = admin(gateway, "POST", f"op=estimate&min-size=9&deny-bucket-list=a%2C{BUCKET}")
    assert (started["type"], started["min_size"], started["buckets_filtered"]) == ("estimate", 9, 1)
    for op, state in ("pause", "paused"), ("resume", "running"), ("abort", "aborted"):
        assert admin(gateway, "POST", f"op={op}")["state"] == state
    assert admin(gateway, "GET", "op=stats&shards=true") == stats_of(local)


def test_a_gateway_merges_uploads_of_any_part_size_under_a_slow_download(hapax):
    add_user(hapax, "operator", "--admin")
    gateway = Gateway.with_bucket(hapax, "--dedup-poll", "50ms")
    hapax("bucket", "set", BUCKET, "--mode", "deferred")
    data = random_bytes(6 * MIB) + text_bytes(MIB)
    gateway.put("whole", data, Metadata={"mine": "yes"})
    gateway.s3.complete_multipart_upload(
        **gateway.send_parts("parts", [data[:MIN_PART], data[MIN_PART:]]))
    downloads = [gateway.s3.get_object(Bucket=BUCKET, Key=key) for key in ("whole", "parts")]
    admin(gateway, "POST", "op=exec")
    wait_until(lambda: admin(gateway, "GET", "op=stats")["completed"], "the scan")
    assert hapax.pack_bytes() < len(data)
    for key, download in zip(("whole", "parts"), downloads):
        assert download["Body"].read() == data
        for field in "ETag", "LastModified", "Metadata":
            assert gateway.head(key)[field] == download[field]


def test_gateways_run_a_periodic_scan_once_between_them(local):
    fill(local)
    options = "--dedup-every", "1h", "--dedup-poll", "10ms"
    local.misused("serve", "--dedup-every", "1h", "--dedup-poll", 0)
    gateways = [local.spawn("-q", "serve", "--listen", "127.0.0.1:0", *options) for _ in range(2)]
    wait_until(lambda: stats_of(local)["completed"], "the scan")
    Gateway(local, *options).request("GET", "/_hapax/health", user=None)
    assert local.pack_bytes() < 9 * SIZE
    assert stats_of(local)["scan"] == 1
    assert [gateway.poll() for gateway in gateways] == [None, None]
