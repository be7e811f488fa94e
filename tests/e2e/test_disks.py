"""`hapax nbd`, with libnbd, qemu-img and fio as its clients."""

import contextlib
import itertools
import json
import os
import random
import re
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import nbd
import pytest

from harness import KIB, MIB, random_bytes, run_script, text_bytes, wait_until

TIERED = ["--mode", "deferred", "--tier-mode", "writeback", "--flush-age", 0, "--evict-age", 0]

CLIENTS = []


@pytest.fixture(autouse=True)
def clients_leave_first(new_store):
    """A server that is told to stop waits for them."""
    yield
    while CLIENTS:
        with contextlib.suppress(nbd.Error):
            CLIENTS.pop().shutdown()


class Server:
    def __init__(self, hapax, name, *options, socket="disk.sock"):
        place = ["--socket", hapax.directory / socket] if socket else ["--listen", "127.0.0.1:0"]
        self.process = hapax.spawn("--json", "nbd", name, *place, *options, stdout=subprocess.PIPE)
        announced = b""
        while not announced.endswith(b"}\n"):
            line = self.process.stdout.readline()
            assert line, self.process.log.read_text()
            announced += line
        self.uri = json.loads(announced)["uri"]

    def connect(self):
        client = nbd.NBD()
        client.add_meta_context(nbd.CONTEXT_BASE_ALLOCATION)
        client.connect_uri(self.uri)
        CLIENTS.append(client)
        return client

    def stop(self):
        self.process.terminate()
        assert self.process.wait() == 0, self.process.log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()


def make_disk(hapax, size, options=TIERED):
    hapax("bucket", "create", "vm", *options)
    hapax("truncate", "vm/disk", size)


def tool(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, **options)
    assert done.returncode == 0, done


def error_of(call, *arguments):
    with pytest.raises(nbd.Error) as caught:
        call(*arguments)
    return caught.value.errno


def runs_of(client):
    runs = []
    client.block_status(client.get_size(), 0, lambda _, __, found, ___: runs.extend(found))
    return list(zip(runs[::2], runs[1::2]))


@contextlib.contextmanager
def blind_tiering(hapax, *names):
    """Other processes flush, evict, promote and collect until the block ends."""
    over = threading.Event()

    def churn():
        for turn in itertools.count():
            for name in names:
                hapax("tier", "flush", name)
                evicted = hapax.run("--json", "tier", "evict", name)
                assert evicted.returncode == 0 or b"not flushed" in evicted.stderr, evicted
                hapax("tier", "agent", "--once")
                hapax("gc")
                hapax("tier", "promote", name)
            if turn and over.is_set():
                return

    with ThreadPoolExecutor() as pool:
        churning = pool.submit(churn)
        try:
            yield churning
        finally:
            over.set()
        churning.result()


@pytest.mark.parametrize("mode", ["inline", "deferred"])
def test_any_mix_of_requests_matches_a_byte_array(hapax, mode):
    size, chance = 12 * MIB + 777, random.Random(1)
    model, noise = bytearray(size), random_bytes(4 * MIB)
    make_disk(hapax, size, ["--mode", mode])
    server = Server(hapax, "vm/disk", "--buffer", "8M", "--cache", "1M", "--verify")
    clients, offset, length = [server.connect(), server.connect()], 0, 0
    for _ in range(1200):
        client, kind = chance.choice(clients), chance.random()
        offset = (offset + length) % size if chance.random() < 0.7 else chance.randrange(size)
        length = min(chance.randint(1, chance.choice([600, 40 * KIB, 600 * KIB])), size - offset)
        if kind < 0.55:
            assert client.pread(length, offset) == model[offset:offset + length]
        elif kind < 0.85:
            model[offset:offset + length] = data = noise[offset % MIB:][:length]
            client.pwrite(data, offset)
        elif kind < 0.99:
            chance.choice([client.zero, client.trim])(length, offset)
            model[offset:offset + length] = bytes(length)
        else:
            client.flush()
    for client in clients:
        client.shutdown()
    server.stop()
    assert hapax("get", "vm/disk") == model
    assert not (hapax.directory / "disk.sock").exists()


def test_fio_verifies_while_another_process_moves_the_disk_between_tiers(hapax):
    make_disk(hapax, "24M")
    server = Server(hapax, "vm/disk", "--buffer", "8M", "--cache", "1M")
    with blind_tiering(hapax, "vm/disk"):
        tool("fio", "--name=check", "--ioengine=nbd", f"--uri={server.uri}", "--size=24M",
             "--rw=randwrite", "--bsrange=4k-128k", "--iodepth=16", "--fsync=64", "--loops=4",
             "--verify=crc32c", "--verify_fatal=1", "--verify_backlog=256", cwd=hapax.directory)
    server.stop()
    hapax.assert_clean()


def test_s3_clients_see_nothing_of_tiering(any_gateway, hapax):
    bucket = hapax.json("bucket", "ls")[0]["name"]
    hapax("bucket", "set", bucket, *TIERED)
    any_gateway.put("a")
    with blind_tiering(hapax, f"{bucket}/a"):
        for seed in range(12):
            body = text_bytes(MIB + seed * 100 * KIB, seed % 3)
            etag = any_gateway.put("a", body)["ETag"]
            for _ in range(3):
                assert any_gateway.get("a") == body
                assert any_gateway.head("a")["ETag"] == etag
    hapax.assert_clean()


@pytest.mark.parametrize("by_fua", [False, True])
def test_what_was_flushed_survives_a_kill(hapax, by_fua):
    make_disk(hapax, "16M")
    flushed = b""
    with blind_tiering(hapax, "vm/disk"):
        for seed in range(3):
            server = Server(hapax, "vm/disk")  # over the socket that the last one left
            client = server.connect()
            data = random_bytes(700 * KIB, seed)
            client.pwrite(data, len(flushed), nbd.CMD_FLAG_FUA if by_fua else 0)
            if not by_fua:
                server.connect().flush()
            flushed += data
            client.pwrite(random_bytes(MIB), 8 * MIB)
            server.kill()
            assert hapax("get", "vm/disk", "--length", len(flushed)) == flushed
    hapax.assert_clean()


def test_writes_reach_the_store_without_a_flush(local):
    make_disk(local, "1M")
    client = Server(local, "vm/disk", socket=None).connect()
    client.pwrite(b"soon", 0)
    wait_until(lambda: local("get", "vm/disk", "--length", 4) == b"soon", "the write-back")


def test_extents_show_writes_and_holes_that_are_still_in_the_buffer(hapax):
    make_disk(hapax, "1G")
    client, hole = Server(hapax, "vm/disk").connect(), nbd.STATE_HOLE | nbd.STATE_ZERO
    client.pwrite(random_bytes(3 * MIB), MIB)
    assert runs_of(client) == [(MIB, hole), (3 * MIB, 0), (1020 * MIB, hole)]
    client.zero(MIB, 2 * MIB, nbd.CMD_FLAG_FAST_ZERO)
    assert runs_of(client) == [(MIB, hole), (MIB, 0), (MIB, hole), (MIB, 0), (1020 * MIB, hole)]
    client.trim(1024 * MIB, 0)
    assert runs_of(client) == [(1024 * MIB, hole)]


def test_a_snapshot_is_read_only_and_fences_nobody(hapax):
    make_disk(hapax, "1M")
    writer = Server(hapax, "vm/disk").connect()
    writer.pwrite(b"old", 0, nbd.CMD_FLAG_FUA)
    hapax("snap", "create", "vm/disk", "then")
    reader = Server(hapax, "vm/disk", "--snap", "then", socket="snap.sock").connect()
    writer.pwrite(b"new", 0, nbd.CMD_FLAG_FUA)
    assert reader.is_read_only() and reader.pread(3, 0) == b"old"
    reader.set_strict_mode(0)
    assert error_of(reader.pwrite, b"x", 0) == "EPERM"
    hapax("snap", "rm", "vm/disk", "then")
    hapax("snap", "create", "vm/disk", "then")
    assert error_of(reader.pread, 3, 512 * KIB) == "EIO"


def test_a_second_server_fences_the_first(hapax):
    make_disk(hapax, "1M")
    first = Server(hapax, "vm/disk").connect()
    hapax.fails("EADDRINUSE", "nbd", "vm/disk", "--socket", "disk.sock")
    first.pwrite(b"first", 0, nbd.CMD_FLAG_FUA)
    second = Server(hapax, "vm/disk", socket="second.sock").connect()
    assert error_of(first.pwrite, b"stale", 0, nbd.CMD_FLAG_FUA) == "EPERM"
    assert error_of(first.pread, 5, 0) == error_of(first.flush) == "EPERM"
    assert second.pread(5, 0) == b"first"
    second.pwrite(b"later", 0, nbd.CMD_FLAG_FUA)
    assert hapax("get", "vm/disk", "--length", 5) == b"later"


def test_a_server_that_only_reads_notices_another_writer(local):
    make_disk(local, "1M")
    server = Server(local, "vm/disk")
    client = server.connect()
    client.pread(5, 0)
    local("write", "vm/disk", 0, input=b"other")
    wait_until(lambda: b"fenced" in server.process.log.read_bytes(), "the fence")
    assert error_of(client.pread, 5, 0) == "EPERM"


def test_a_failed_flush_loses_nothing(local):
    local("class", "add", "outside", local.place("outside"))
    make_disk(local, "1M", [*TIERED, "--class", "outside"])
    client = Server(local, "vm/disk").connect()
    os.rename(local.place("outside"), local.place("away"))
    client.pwrite(b"kept", 0)
    assert error_of(client.flush) == error_of(client.flush) == "EIO"
    assert client.pread(4, 0) == b"kept"
    os.rename(local.place("away"), local.place("outside"))
    wait_until(lambda: local("get", "vm/disk", "--length", 4) == b"kept", "another try")
    client.flush()


def test_a_versioned_bucket_is_refused_with_commands_that_work(local):
    local("put", "images/it's mine", input=b"boot")
    message = local.fails("EINVAL", "nbd", "images/it's mine", "--socket", "disk.sock")
    commands, name = re.search(r": (hapax bucket .*); then serve (.*)", message).groups()
    run_script(local, f"{commands}\nhapax nbd {name} --socket disk.sock")
    assert Server(local, "images/it's mine", "--read-only").connect().pread(4, 0) == b"boot"


def test_wrong_usage_is_refused_before_anything_changes(local):
    make_disk(local, "1M")
    local.misused("nbd", "vm/disk")
    local.misused("nbd", "vm/disk", "--listen", "127.0.0.1:99999")
    assert "truncate" in local.fails("ENOENT", "nbd", "vm/other", "--socket", "disk.sock")
    precious = local.file("precious", b"data")
    local.fails("EADDRINUSE", "nbd", "vm/disk", "--socket", precious)
    assert precious.read_bytes() == b"data"


def test_an_encrypted_disk_needs_its_key(local):
    key = ["--key-file", local.file("key", b"ab" * 32)]
    key[1].chmod(0o600)
    local("domain", "create", "secret", "--encrypt", *key)
    local("bucket", "create", "vm", "--domain", "secret", *TIERED)
    local("truncate", "vm/disk", "1M", *key)
    local.fails("ENOKEY", "nbd", "vm/disk", "--socket", "disk.sock")
    Server(local, "vm/disk", *key).connect().pwrite(b"private!" * 512, 0, nbd.CMD_FLAG_FUA)
    assert local("get", "vm/disk", "--length", 8, *key) == b"private!"
    assert not any(b"private!" in path.read_bytes() for path in local.pack_files())


def test_ten_copies_of_a_file_system_take_little_more_than_one(hapax):
    hapax.file("tree/noise", random_bytes(4 * MIB))
    hapax.file("tree/text", text_bytes(4 * MIB))
    for number in range(40):
        hapax.file(f"tree/small/{number}", text_bytes(number * 1500, number + 10 << 32))
    image, space = hapax.directory / "ext4.img", []
    tool("/sbin/mke2fs", "-t", "ext4", "-b", 4096, "-d", hapax.directory / "tree", image, "16M")
    original = image.read_bytes()
    hapax("bucket", "create", "vm", *TIERED)
    for number in range(10):
        copy, blocks = bytearray(original), len(original) // 4096
        for block in random.Random(number).sample(range(blocks), blocks // 100 + 1):
            copy[block * 4096:(block + 1) * 4096] = text_bytes(4096, number << 32 | block + 1)
        image.write_bytes(copy)
        hapax("truncate", f"vm/{number}", len(copy))
        server = Server(hapax, f"vm/{number}")
        tool("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", image, server.uri)
        tool("qemu-img", "compare", "-f", "raw", "-F", "raw", image, server.uri)
        server.stop()
        if number in (0, 9):
            assert hapax.json("tier", "agent", "--once")["local_bytes"] == 0
            hapax("gc")
            space.append(hapax.stored_bytes())
    print(f"ten copies over one: {space[1] / space[0]:.3f}")
    assert space[1] <= 1.3 * space[0]
    tool("qemu-img", "compare", "-f", "raw", "-F", "raw", image, Server(hapax, "vm/9").uri)


@pytest.mark.parametrize("pattern", ["--rw=write --bs=1M", "--rw=randwrite --norandommap"])
def test_overwriting_a_disk_ten_times_leaves_about_its_size(hapax, pattern):
    make_disk(hapax, "8M")
    server = Server(hapax, "vm/disk")
    tool("fio", "--name=churn", "--ioengine=nbd", f"--uri={server.uri}", "--size=8M",
         "--io_size=80M", "--iodepth=16", "--refill_buffers", *pattern.split(),
         "--fsync=2" if "1M" in pattern else "--fsync=512")
    server.stop()
    hapax("gc")
    print(f"stored over live: {hapax.stored_bytes() / (8 * MIB):.3f}")
    assert 0.99 * 8 * MIB <= hapax.stored_bytes() <= 1.2 * 8 * MIB
    hapax.assert_clean()
