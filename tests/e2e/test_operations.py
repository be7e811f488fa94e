"""Health, metrics, the access log and scheduled work."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import KIB, random_bytes, wait_until
from s3_harness import Gateway, add_user, refused


def metrics(gateway):
    text = gateway.send("GET", "/_hapax/metrics").body.decode()
    return {name: float(value) for name, value in re.findall(r"(?m)^hapax_(\S+) (\S+)$", text)}


def status(gateway, method="GET", path="/_hapax/status"):
    reply = gateway.request(method, path, user="operator")
    assert reply.status == 200, reply
    return json.loads(reply.body)


def test_metrics_count_requests_and_bytes(gateway):
    gateway.put("key", b"x" * 1000)
    assert len(gateway.get("key")) == 1000
    with refused("NoSuchKey"):
        gateway.get("missing")
    refusals = 'requests_total{operation="GetObject",status="4xx"}'
    found = wait_until(lambda: refusals in (now := metrics(gateway)) and now, "the count")
    assert found[refusals] == found['requests_total{operation="PutObject",status="2xx"}'] == 1
    assert found['request_duration_seconds_bucket{operation="GetObject",le="+Inf"}'] == 2
    assert found["received_bytes_total"] == 1000
    assert found["backend_up"] == 1


@pytest.mark.slow
def test_promtool_accepts_the_metrics(gateway):
    add_user(gateway.hapax, "operator", "--admin")
    gateway.put("key", b"x" * 1000)
    gateway.hapax("gc")
    gateway.hapax("scrub")
    status(gateway, "POST", "/_hapax/usage")
    text = gateway.send("GET", "/_hapax/metrics").body
    assert b"hapax_store_logical_bytes 1000\n" in text and b'task="scrub"' in text
    done = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
    assert done.returncode == 0, done


def test_only_operators_see_the_status(any_gateway):
    gateway = any_gateway
    add_user(gateway.hapax, "operator", "--caps", "usage=read")
    for method, path in ("GET", "/_hapax/status"), ("POST", "/_hapax/usage"):
        for user in None, "ann":
            assert gateway.request(method, path, user=user).code == "AccessDenied"
    assert status(gateway)["total"] is None
    data = random_bytes(200 * KIB)
    for count, key in enumerate("ab", 1):
        gateway.put(key, data)
        now = status(gateway, "POST", "/_hapax/usage")
        assert now["total"]["logical_bytes"] == count * len(data)
    assert now["total"]["dedup_saved_bytes"] == len(data)
    assert [(b["name"], b["objects"]) for b in now["buckets"]] == [("bucket", 2)]
    assert [s["logical_bytes"] for s in now["samples"]] == [len(data), 2 * len(data)]
    assert b'"bucket"' not in gateway.send("GET", "/_hapax/metrics").body


def test_health_notices_a_store_that_is_gone(gateway):
    assert gateway.send("GET", "/_hapax/health").status == 200
    shutil.rmtree(gateway.hapax.store)
    assert gateway.send("GET", "/_hapax/health").status == 503


@pytest.mark.parametrize("form", ["text", "json"])
def test_the_access_log_has_one_line_a_request_and_no_secret(local, form):
    log = local.directory / "access.log"
    gateway = Gateway.with_bucket(local, "--access-log", log, "--access-log-format", form)
    gateway.put("two words\n", b"abc")
    url = gateway.s3.generate_presigned_url("get_object", {"Bucket": "bucket", "Key": "none"})
    gateway.send("GET", url)
    with gateway.connect() as raw:
        raw.sendall(b'GET /bucket/"\\\xff\x1b HTTP/1.1\r\nHost: x\r\n\r\n')
        raw.recv(100)
    lines = wait_until(lambda: len(got := log.read_text("ascii").splitlines()) == 4 and got, "logs")
    names = ("time request client user operation method bucket path error status bytes_in "
             "bytes_out seconds").split()
    rows = [json.loads(line) if form == "json" else dict(zip(names, line.split(" "), strict=True))
            for line in lines]
    assert all(list(row) == names for row in rows)
    seen = {row["path"]: (row["user"], str(row["status"]), str(row["bytes_in"])) for row in rows}
    assert seen["/bucket/two%20words%0A"] == ("ann", "200", "3")
    assert seen["/bucket/none"] == ("ann", "404", "0")
    assert "/bucket/%22%5C%FF%1B" in seen
    assert "Signature" not in log.read_text()


def test_an_access_log_that_cannot_be_opened_stops_the_gateway(local):
    done = local.run("serve", "--listen", "127.0.0.1:0", "--access-log", "no/such/folder")
    assert done.returncode == 1 and b"no/such/folder: No such file" in done.stderr


def test_a_scheduled_scrub_names_damage_and_raises_its_metric(local):
    local("put", "b/victim", input=random_bytes(100 * KIB))
    pack = Path(local.pack_files()[0])
    pack.chmod(0o600)
    pack.write_bytes(b"rot" + pack.read_bytes()[3:])
    gateway = Gateway(local, "--scrub-every", "1s", "--usage-every", "1s")
    damage = 'last_run_result{task="scrub",figure="damaged_objects"}'
    wait_until(lambda: metrics(gateway).get(damage) == 1, "the scrub")
    wait_until(lambda: metrics(gateway).get("store_objects") == 1, "the measurement")
    assert "b/victim" in gateway.process.log.read_text()
