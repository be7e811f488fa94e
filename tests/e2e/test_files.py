"""What put reads from and get writes to: files, holes, pipes, links and devices; and signals."""

import os
import resource
import signal
import stat
import subprocess

import pytest

from harness import KIB, MIB, random_bytes, run_script

DATA = random_bytes(3 * MIB)


@pytest.fixture
def stored(local):
    local("put", "b/k", input=DATA)
    (local.directory / "out").mkdir()
    return local


def test_pipes_work_everywhere(local):
    local.file("tree/file", DATA)
    run_script(local, """
        hapax put backups/tree <(tar c tree)
        hapax get backups/tree | tar xO | cmp - tree/file
        hapax get backups/tree /dev/stdout | hapax put backups/again /dev/stdin
        hapax get backups/again /dev/fd/3 3>third
        cmp third <(tar c tree)
        { head -c 5 >/dev/null; hapax put b/rest; } <tree/file
        { head -c 5 tree/file; hapax get b/rest; } >joined
        cmp joined tree/file
    """)


def test_a_put_that_reads_ahead_stores_the_same_and_reports_failures(local):
    data = random_bytes(9 * MIB + 5)
    local("--threads", 4, "put", "b/file", local.file("data", data))
    local("--threads", 4, "put", "b/pipe", input=data)
    assert local("get", "b/file") == local("get", "b/pipe") == data
    new = local.file("new", random_bytes(40 * MIB, 1))
    local.fails("EFBIG", "--threads", 4, "put", "b/cut", new,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4 * MIB, 4 * MIB)))
    local.fails("ENOENT", "stat", "b/cut")


def test_holes_stay_holes(hapax):
    size = 64 << 30
    with open(hapax.directory / "sparse", "wb") as file:
        for offset in MIB, 40 << 30:
            file.seek(offset)
            file.write(DATA[:64 * KIB])
        file.truncate(size)
    assert hapax.json("put", "b/k", "sparse")["size"] == size
    hapax("get", "b/k", "named")
    with open(hapax.directory / "redirected", "wb") as file:
        hapax("get", "b/k", stdout=file)
    for name in "named", "redirected":
        with open(hapax.directory / name, "rb") as file:
            status = os.fstat(file.fileno())
            assert status.st_size == size and status.st_blocks * 512 < MIB
            for offset in MIB, 40 << 30:
                assert os.pread(file.fileno(), 66 * KIB, offset - KIB) == (
                    bytes(KIB) + DATA[:64 * KIB] + bytes(KIB))


@pytest.mark.parametrize("threads", [1, 8])
def test_a_large_file_that_many_threads_fill_is_the_same_as_a_stream(local, threads):
    parts = [random_bytes(size * MIB, size) for size in (37, 1, 40)]
    data = parts[0] + bytes(200 * KIB) + parts[1] + bytes(5 * MIB) + parts[2] + b"end"
    local("put", "b/k", input=data)
    named = local.file("named", b"old")
    for offset in 0, 12345:
        local("--threads", threads, "get", "b/k", named, "--offset", offset)
        assert named.read_bytes() == data[offset:]
        assert named.stat().st_blocks * 512 < len(data) - 5 * MIB - 100 * KIB
    local.fails("EFBIG", "--threads", threads, "get", "b/k", named,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (33 * MIB, 33 * MIB)))
    assert named.read_bytes() == data[12345:]


@pytest.mark.parametrize("mode, before", [("ab", b"old"), ("r+b", b"")])
def test_zeros_are_written_where_a_seek_would_be_wrong(local, mode, before):
    data = b"x" + bytes(MIB) + b"y" + bytes(MIB)
    local("put", "b/k", input=data)
    path = local.file("out", before or b"\xff" * len(data))
    with open(path, mode) as file:
        local("get", "b/k", stdout=file)
    assert path.read_bytes() == before + data


def test_a_file_that_claims_to_be_empty_is_read_to_its_end(local):
    local("put", "b/k", "/proc/version")
    assert local("get", "b/k").startswith(b"Linux version")


def test_get_replaces_a_file_and_keeps_its_mode(stored):
    path = stored.file("out/file", b"old" * 2 * MIB)
    path.chmod(0o640)
    assert stored.json("get", "b/k", path)["size"] == len(DATA)
    assert path.read_bytes() == DATA and stat.S_IMODE(path.stat().st_mode) == 0o640
    stored("get", "b/k", "out/" + "n" * 255, umask=0o077)
    assert sorted(stat.S_IMODE(p.stat().st_mode) for p in path.parent.iterdir()) == [0o600, 0o640]


def test_get_writes_through_links_and_into_fifos_and_devices(stored):
    out = stored.directory / "out"
    (out / "link").symlink_to("dangling")
    stored("get", "b/k", "out/link")
    assert (out / "link").is_symlink() and (out / "dangling").read_bytes() == DATA

    os.mkfifo(out / "fifo")
    child = stored.spawn("get", "b/k", "out/fifo")
    assert (out / "fifo").read_bytes() == DATA and child.wait() == 0
    assert (out / "fifo").is_fifo()

    stored("get", "b/k", "/dev/null")
    stored.fails("ENOSPC", "get", "b/k", "/dev/full")
    (out / "loop").symlink_to("loop")
    for code, path in ("EISDIR", "out"), ("ENOENT", "missing/file"), ("ELOOP", "out/loop"):
        assert path in stored.fails(code, "get", "b/k", path)


def test_a_failed_get_leaves_no_partial_file(stored):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (MIB, MIB))

    old = stored.file("out/old", b"old")
    for path in old, "out/new":
        stored.fails("EFBIG", "get", "b/k", path, preexec_fn=limit_files)
    for pack in stored.pack_files():
        pack.chmod(0o600)
        with open(pack, "r+b") as file:
            file.seek(pack.stat().st_size * 3 // 4)
            file.write(b"damage")
    for path in old, "out/new":
        stored.fails("EBADMSG", "get", "b/k", path)
    assert list(old.parent.iterdir()) == [old] and old.read_bytes() == b"old"


def hear_signals():
    """The tests may themselves run in a background, where SIGINT is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("threads", [2, 4])
def test_a_put_that_is_stopped_publishes_nothing(hapax, number, threads):
    child = hapax.spawn("--threads", threads, "put", "b/k", stdin=subprocess.PIPE,
                        preexec_fn=hear_signals)
    child.stdin.write(random_bytes(20 * MIB))
    child.stdin.flush()
    child.send_signal(number)
    child.stdin.close()  # as when the same Ctrl-C ends the program that feeds it
    assert child.wait() == -number
    assert hapax.json("ls", "b", "--all-versions") == []
    hapax("gc", *(["--grace", 0] if number == signal.SIGKILL else []))
    assert hapax.pack_bytes() == 0 and (hapax.on_rados or not hapax.pack_files())


def test_a_get_into_a_full_pipe_can_be_interrupted(stored):
    child = stored.spawn("get", "b/k", stdout=subprocess.PIPE, preexec_fn=hear_signals)
    child.stdout.read(1)
    child.send_signal(signal.SIGINT)
    assert child.wait(30) == -signal.SIGINT
