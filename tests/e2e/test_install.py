"""What `make install` lays down works from wherever it is put, and the examples build on it."""

import os
import shlex
import subprocess
import urllib.request

import pytest

from harness import BUILD, PROGRAM, ROOT, is_sanitized, wait_until


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    stage = tmp_path_factory.mktemp("stage")
    subprocess.check_call(["meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", stage])
    return next(stage.rglob("bin/hapax")).parents[1].rename(stage / "moved")


def test_all_the_parts_are_installed(prefix):
    for pattern in [
        "libhapax.so.1", "include/hapax/hapax.h", "hapax.pc", "man1/hapax.1", "man1/hapax-put.1",
        "completions/hapax", "_hapax", "hapax.service", "hapax-s3", "docs/usage.md",
    ]:
        assert list(prefix.rglob(pattern)), pattern


def test_the_installed_program_finds_its_gateway(prefix, local):
    with subprocess.Popen([prefix / "bin/hapax", "serve", "--listen", "127.0.0.1:0"], env=local.env,
                          stdout=subprocess.PIPE) as server:
        try:
            assert b"listening on" in server.stdout.readline()
            assert os.readlink(f"/proc/{server.pid}/exe").startswith(str(prefix))
        finally:
            server.terminate()


@pytest.mark.parametrize("name, printed", [
    ("versions", [": world\n", ": again\n"]),
    ("content", [" has 2 references\nsaid once\n0 are left\n"]),
])
def test_an_example_builds_against_the_installed_library(prefix, tmp_path, name, printed):
    flags = subprocess.check_output(
        ["pkg-config", f"--define-variable=prefix={prefix}", "--cflags", "--libs",
         next(prefix.rglob("hapax.pc"))], text=True)
    library = next(prefix.rglob("libhapax.so.1")).parent
    subprocess.run(
        ["cc", "-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", ROOT / f"examples/{name}.c",
         *shlex.split(flags), "-o", tmp_path / name,
         *([] if "rpath" in flags else [f"-Wl,-rpath,{library}"]),
         *(["-fsanitize=address,undefined"] if is_sanitized() else [])], check=True)
    output = subprocess.check_output([tmp_path / name, tmp_path / "store"], text=True)
    assert all(text in output for text in printed), output


def test_each_public_header_stands_alone(prefix):
    subprocess.run(["cc", "-std=c99", "-Wall", "-Wpedantic", "-Werror", "-fsyntax-only", "-xc",
                    *(prefix / "include/hapax").iterdir()], check=True)


@pytest.mark.slow
def test_make_serve_makes_a_store_and_prints_lines_that_work(new_store):
    hapax = new_store()
    log = hapax.directory / "log"
    env = {**hapax.env, "LISTEN": "127.0.0.1:0", "HOME": hapax.directory,
           "PATH": f"/usr/bin:{os.environ['PATH']}", "AWS_EC2_METADATA_DISABLED": "true"}
    with open(log, "wb") as output:
        server = subprocess.Popen([ROOT / "scripts/serve", PROGRAM], env=env, stdout=output)
    try:
        wait_until(lambda: "s3 ls" in log.read_text(), "the lines to paste")
        lines = [line for line in log.read_text().splitlines() if line.startswith("  ")]
        subprocess.run(["bash", "-ec", "\n".join(lines)], env=env, check=True)
        urllib.request.urlopen(f"{lines[-1].split()[2]}/_hapax/health").close()
    finally:
        server.terminate()
    assert server.wait() == 0
    with open("/etc/os-release", "rb") as original:
        assert hapax("get", "demo/os-release") == original.read()
