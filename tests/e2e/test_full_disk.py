"""A store on a small tmpfs, mounted in a namespace of the test's own."""

import subprocess

import pytest

from harness import KIB, MIB, Hapax, random_bytes

# Left to CI: a chroot, most containers and some distributions allow no user namespace.
pytestmark = pytest.mark.slow


class OnSmallDisk(Hapax):
    def __init__(self, directory, size):
        self.disk = directory / "disk"
        self.disk.mkdir()
        super().__init__(directory, self.disk / "store")
        script = f'mount -t tmpfs -o size={size} none "$0" && echo mounted && exec cat'
        self.keeper = subprocess.Popen(["unshare", "-Urm", "sh", "-c", script, self.disk],
                                       stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.keeper.stdout.readline() == b"mounted\n"
        self.enter = ["nsenter", "-U", "-m", "--preserve-credentials", "-t", str(self.keeper.pid)]

    def _popen_arguments(self, args, env, options):
        arguments = super()._popen_arguments(args, env, options)
        return {**arguments, "args": [*self.enter, *arguments["args"]]}

    def shell(self, script):
        return subprocess.run([*self.enter, "sh", "-c", script, self.disk], capture_output=True)

    def free_bytes(self):
        blocks, size = self.shell('stat -f -c "%a %S" "$0"').stdout.split()
        return int(blocks) * int(size)

    def fill_to_the_brim(self):
        self.shell('cat /dev/zero >>"$0/filler"')
        assert self.free_bytes() == 0


@pytest.fixture
def small(tmp_path):
    hapax = OnSmallDisk(tmp_path, "24m")
    yield hapax.init()
    hapax.keeper.communicate()


def test_a_put_that_does_not_fit_fails_cleanly_and_its_room_comes_back(small):
    kept = random_bytes(2 * MIB, 1)
    small("put", "b/kept", input=kept)
    free = small.free_bytes()
    large = small.file("large", random_bytes(40 * MIB, 2))
    assert "No space left on device" in small.fails("ENOSPC", "put", "b/large", large)
    small.fails("ENOENT", "stat", "b/large")
    assert small("get", "b/kept") == kept
    small("gc")
    assert small.free_bytes() > free - 100 * KIB
    small.assert_clean()


def test_reading_rm_and_gc_work_without_a_free_byte(small):
    contents = [random_bytes(4 * MIB, seed) for seed in range(3)]
    for number, content in enumerate(contents):
        small("put", f"b/{number}", input=content)
    small.fill_to_the_brim()
    small.fails("ENOSPC", "put", "b/tiny", input=b"x")
    for command in ["get", "b/0"], ["df"], ["rm", "b/0", "--all-versions"], ["rm", "b/1"], ["gc"]:
        small.fill_to_the_brim()
        small(*command)
    assert small.free_bytes() > 3 * MIB
    small("put", "b/new", input=contents[0][:MIB])
    assert small("get", "b/2") == contents[2]
    small.assert_clean()


def test_a_disk_that_is_full_of_rows_can_be_emptied(small):
    for number in range(3000):
        small.file(f"tree/{number}", random_bytes(200, number))
    free = small.free_bytes()
    small.shell('head -c 18M /dev/zero >"$0/filler"')
    small("bucket", "create", "b")
    for copy in range(100):
        if small.run("put", "-r", f"b/{copy}", small.directory / "tree").returncode != 0:
            break
    assert 0 < copy < 99
    small.fill_to_the_brim()
    small("rm", "-r", "b/")
    small("gc")
    small.shell('rm "$0/filler"')
    assert small.json("df")["objects"] == 0
    assert small.free_bytes() > free - 100 * KIB


def test_a_store_on_a_read_only_disk_can_be_read_and_copied(small):
    content = random_bytes(MIB)
    small("put", "b/k", input=content)
    assert small.shell('mount -o remount,bind,ro "$0"').returncode == 0
    assert small("get", "b/k") == content
    small.fails("EROFS", "put", "b/other", input=b"x")
    small("backup", small.directory / "copy")
    assert small("-s", small.directory / "copy", "get", "b/k") == content
