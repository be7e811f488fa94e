"""What is particular to a store on a healthy Ceph cluster."""

import subprocess
import time
import uuid

import pytest

from harness import BUILD, KIB, MIB, PROGRAM, assert_no_report, free_port, random_bytes, text_bytes

CHUNK = 32 * KIB


def objects(pool, store):
    command = ["rados", "--pool", pool, "--namespace", store.split("/")[-1], "ls"]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()


def test_a_local_command_does_not_load_librados(local):
    done = local.run("ls", env={"LD_DEBUG": "files"})
    assert b"libsqlite3" in done.stderr and b"librados" not in done.stderr
    assert b"librados" not in subprocess.run(["ldd", PROGRAM], capture_output=True).stdout


@pytest.mark.ceph
def test_the_backend_keeps_the_contract():
    command = [BUILD / "tests/unit/test_backend", f"rados://meta/{uuid.uuid4().hex}", "data"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.returncode == 0, done.stdout.decode()
    assert_no_report(done.stdout)


def test_tables_and_packs_go_to_their_own_pools_and_gc_removes_the_packs(rados):
    rados("put", "b/k", input=random_bytes(MIB))
    assert {name.split(".")[1] for name in objects("meta", rados.store)} == {"table"}
    assert {name.split(".")[1] for name in objects("data", rados.store)} == {"pack"}
    rados("rm", "b/k", "--all-versions")
    rados("gc")
    assert objects("data", rados.store) == []


def test_stores_that_share_pools_leave_each_other_alone(rados, new_store):
    content = random_bytes(MIB)
    rados("put", "b/k", input=content)
    other = new_store("rados").init()
    assert other.json("ls") == []
    other("gc")
    other("scrub", "--repair")
    assert rados("get", "b/k") == content


def test_data_takes_the_same_space_as_in_a_directory(rados, local):
    first = text_bytes(12 * MIB)
    for hapax in rados, local:
        hapax("put", "b/k", input=first)
        hapax("put", "b/k", input=first[:5 * MIB] + text_bytes(MIB, 1) + first[5 * MIB:])
    assert rados.pack_bytes() == pytest.approx(local.pack_bytes(), rel=0.05)


def test_a_large_put_costs_under_a_tenth_of_an_operation_a_chunk(rados):
    size = 512 * MIB
    source = rados.file("source", b"".join(random_bytes(MIB, seed) for seed in range(size // MIB)))
    for name in "b/new", "b/repeated":
        stats = rados.stats("put", name, source)
        assert 0 < stats["operations"] < 0.1 * size / CHUNK
    rados("rm", "-r", "b/", "--all-versions")
    rados("gc")


@pytest.mark.ceph
@pytest.mark.parametrize("location, code, cause", [
    ("rados://nowhere/x", "ENODEV", "no pool named 'nowhere'"),
    ("rados://data/x", "EINVAL", "erasure coded"),
    ("rados://", "EINVAL", "rados://POOL[/NAMESPACE]"),
    ("rados://meta/a/b", "EINVAL", "rados://POOL[/NAMESPACE]"),
])
def test_a_wrong_location_is_refused_with_its_cause(new_store, location, code, cause):
    assert cause in new_store("rados").fails(code, "-s", location, "init")


@pytest.mark.ceph
def test_a_missing_data_pool_leaves_no_store(new_store):
    hapax = new_store("rados")
    assert "no pool named 'nowhere'" in hapax.fails("ENODEV", "init", "--data-pool", "nowhere")
    hapax.fails("ENOENT", "ls")
    hapax.init()


@pytest.mark.ceph
def test_a_cluster_that_is_not_there_is_reported_in_time(new_store):
    hapax = new_store("rados")
    missing = {"CEPH_CONF": hapax.directory / "missing.conf"}
    assert "missing.conf" in hapax.fails("EINVAL", "ls", env=missing)
    address = f"127.0.0.1:{free_port()}"
    began = time.monotonic()
    assert address in hapax.fails("ETIMEDOUT", "ls", env={"CEPH_ARGS": f"--mon-host {address}"})
    assert time.monotonic() - began < 30
