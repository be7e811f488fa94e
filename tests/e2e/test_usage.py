"""The command line itself: help, suggestions, values, output and completion."""

import json
import os
import pty
import re
import subprocess
import time

import pytest

from harness import BUILD, MIB, PROGRAM, ROOT, random_bytes, run_script


def all_commands():
    reference = subprocess.check_output([PROGRAM, "_manual"], text=True)
    return re.findall(r"^### (.+)$", reference, re.MULTILINE)


def examples_in(help_text):
    return "\n".join(line[2:] for line in help_text.split("\nExamples:\n")[1].splitlines())


@pytest.mark.parametrize("command", ["", *all_commands()])
def test_the_examples_in_help_work(local, command):
    examples = examples_in(local.text(*command.split(), "--help"))
    assert all(word in examples for word in ["hapax", *command.split()])
    run_script(local, examples)


def test_help_needs_no_store_and_fits_a_terminal(new_store):
    hapax = new_store()
    for topic in "", "put", "bucket", "domain create":
        text = hapax.text(*topic.split(), "-h", env={"HAPAX_STORE": None})
        assert text == hapax.text("help", *topic.split())
        assert max(map(len, text.split("Examples:")[0].splitlines())) <= 80
    assert hapax.text("--version") == f"hapax {hapax.json('version')['version']}\n"


def test_every_command_has_a_manual_page_that_groff_accepts():
    pages = BUILD / "packaging/man1"
    for command in all_commands():
        page = (pages / f"hapax-{command.split()[0]}.1").read_text().replace("\\-", "-")
        assert f"hapax {command}" in page
    done = subprocess.run(["groff", "-man", "-ww", "-z", *pages.iterdir()], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("typed, meant", [
    ("ptu a/b", "'put'"), ("gte", "'get'"), ("scurb", "'scrub'"), ("verions a/b", "'versions'"),
    ("inti", "'init'"), ("list", "'ls'"), ("bukcet ls", "'bucket ls'"), ("PUT", "'put'"),
    ("bucket craete b", "'bucket create'"), ("user create u", "'user add'"),
    ("flush a/b", "'tier flush'"), ("create bucket", "'bucket create'"),
    ("put a/b --verfy", "--verify"), ("gc -grace 1s", "--grace"), ("--jsno df", "--json"),
])
def test_a_mistyped_word_suggests_the_right_one(new_store, typed, meant):
    assert f"did you mean {meant}?" in new_store().misused(*typed.split())


def test_wrong_usage_exits_with_2_and_names_the_fault(local):
    for typed, named in [
        ("", "no command"), ("zzzzzz", "'zzzzzz'"), ("snap", "create, ls, rollback, rm"),
        ("put", "NAME is missing"), ("df extra", "'extra'"), ("gc --grace", "needs a value"),
        ("tier evict b/k 0", "LENGTH is missing"), ("gc --full=yes", "takes no value"),
        ("get b/k --version 1 --snap s", "exclude"), ("put -r b/k", "DIR is missing"),
        ("bucket create b --mode lazy", "inline|deferred|off"), ("bucket set b", "no setting"),
        ("rm b/k --version=", "empty"), ("gc --grace soon", "'soon' is not a duration"),
        ("domain create d --compress zstd:99", "1 to 22"), ("serve --tls-cert c", "--tls-key"),
        ("domain create d --chunk-size 1T", "too large"), ("put file.tar", "BUCKET/KEY"),
        ("get /k", "names no bucket"), ("stat s3://b/k", "names no bucket"),
    ]:
        assert named in local.misused(*typed.split()), typed
    done = local.run("put")
    assert (done.returncode, done.stdout) == (2, b"") and b"hapax put --help" in done.stderr
    assert "HAPAX_STORE" in local.misused("ls", env={"HAPAX_STORE": None})


def test_global_options_stand_anywhere(local):
    local("put", "b/-k", input=b"x")
    for words in [f"-s {local.store} --json bucket ls", f"bucket --json ls -s{local.store}",
                  f"bucket -qs {local.store} ls --json", f"bucket ls --store={local.store} --json"]:
        assert json.loads(local(*words.split(), env={"HAPAX_STORE": "nowhere"}))[0]["name"] == "b"
    local("get", "--", "b/-k", "--json")
    assert (local.directory / "--json").read_bytes() == b"x"


def test_sizes_durations_and_ratios_read_as_people_write_them(local):
    local("bucket", "create", "b")
    for option, field, cases in [
        ("target-bytes", "target_bytes",
         {"4096": 4096, "32K": 32768, "32KiB": 32768, "32 kb": 32768, "1.5G": 3 << 29,
          ".5M": 1 << 19, "7B": 7, "1.1K": 1126, "9007199254740993": 2**53 + 1}),
        ("flush-age", "flush_age_ms",
         {"90s": 90_000, "10m": 600_000, "7d": 604_800_000, "1h30m": 5_400_000, "250ms": 250,
          "1.5h": 5_400_000, "30": 30_000}),
        ("full-ratio", "full_ratio", {"0.4": 0.4, "40%": 0.4, "1": 1}),
    ]:
        for text, value in cases.items():
            assert local.json("bucket", "set", "b", f"--{option}", text)[field] == value, text
    for text in "", "K", "-1", "1.5", "1,5G", "1X", "1KK", "0x10", "1e3", "8E", "9" * 30:
        assert f"'{text}'" in local.misused("truncate", "b/k", text)
    for option, text in ("flush-age", "1h30"), ("flush-age", "1M"), ("full-ratio", "40"):
        assert f"'{text}'" in local.misused("bucket", "set", "b", f"--{option}", text)
    assert local.json("ls", "b") == []


def test_odd_names_cannot_steer_a_terminal(local):
    key = "a\nb\x1b[2J\u202e\u009b é"
    shown = "a\\nb\\x1b[2J\\u202e\\u009b é"
    assert shown in local.text("put", f"b/{key}")
    assert shown in local.text("ls", "b") and shown in local.text("stat", f"b/{key}")
    assert b"\x1b" not in local.run("get", f"b/{key}?").stderr
    assert local.json("ls", "b")[0]["name"] == f"b/{key}"
    assert "no\\xff" in local.fails("ENOENT", "put", "b/k", b"no\xff")


def test_stats_count_the_backend_s_work(hapax):
    stats = hapax.stats("put", "b/k", input=random_bytes(MIB))
    assert stats["blob_writes"] >= 1 and stats["blob_bytes_written"] >= MIB
    assert hapax.stats("stat", "b/k")["blob_reads"] == 0
    assert re.search(rb"blob_reads +[1-9]", hapax.run("get", "b/k", "--stats").stderr)


def test_output_that_cannot_be_written_is_a_failure(local):
    local("put", "b/k", input=random_bytes(MIB))
    for command in "get b/k", "ls b", "stat b/k", "--help":
        with open("/dev/full", "wb") as full:
            local.fails("ENOSPC", *command.split(), stdout=full)
        reading, writing = os.pipe()
        os.close(reading)
        done = local.run(*command.split(), stdout=writing)
        os.close(writing)
        assert (done.returncode, done.stderr) == (1, b"")


def test_closed_standard_streams_do_no_harm(local):
    for redirect in "get b/k >&-", "put b/other <&-":
        local("put", "b/k", input=random_bytes(MIB))
        assert subprocess.run(f"'{PROGRAM}' {redirect} 2>&-", shell=True, env=local.env).returncode
    local.assert_clean()


def slow_get_on_a_terminal(hapax, *options):
    screen, terminal = pty.openpty()
    child = hapax.spawn("get", "b/k", *options, stdout=subprocess.PIPE, stderr=terminal)
    child.stdout.read(1)
    time.sleep(0.25)
    child.stdout.read()
    assert child.wait() == 0
    os.write(terminal, b".")
    shown = os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)
    return shown


def test_progress_shows_only_on_a_terminal(local):
    local("put", "b/k", input=random_bytes(4 * MIB))
    assert re.search(rb"of 4.0 MiB \(\d+%\), .*B/s, \w+ left", slow_get_on_a_terminal(local))
    assert slow_get_on_a_terminal(local, "-q") == b"."
    assert local.run("get", "b/k").stderr == b""


def test_the_program_loads_no_library_of_a_server():
    assert not re.search(rb"microhttpd|curl|rados", subprocess.check_output(["ldd", PROGRAM]))


COMPLETIONS = [
    ("bucket cr", "bucket create"), ("gc --rec", "gc --recompress"), ("get t:bo", "get t:box/"),
    ("bucket set b --mode def", "--mode deferred"), ("bucket set b --mode=def", "--mode=deferred"),
    ("stat t:box/dir/tw", "t:box/dir/two\\ words"), ("put b/k some-f", "some-file"),
]


@pytest.mark.parametrize("shell, setup", [
    (["bash", "--norc"], ". /usr/share/bash-completion/bash_completion; . {}/hapax.bash"),
    (["zsh", "-f"], "fpath=({} $fpath); autoload compinit; compinit -uD"),
])
def test_a_real_shell_completes_commands_options_and_names(local, shell, setup):
    local("put", "t:box/dir/two words")
    local.file("some-file", b"")
    keys = f"{setup.format(ROOT / 'packaging')}\n"
    keys += "".join(f"hapax {typed}\t\x01: \n" for typed, _ in COMPLETIONS)  # ^A: never run
    keys += "fc -ln 1 >lines; exit\n"
    screen, terminal = pty.openpty()
    env = {**local.env, "PATH": f"{BUILD}:{os.defpath}", "HOME": local.directory, "TERM": "xterm",
           "EDITOR": "", "VISUAL": ""}
    with subprocess.Popen(shell, stdin=terminal, stdout=terminal, stderr=terminal, env=env,
                          cwd=local.directory, start_new_session=True):
        os.close(terminal)
        os.write(screen, keys.encode())
        with pytest.raises(OSError):  # how the end of a terminal's output shows
            while os.read(screen, 65536):
                pass
    os.close(screen)
    lines = (local.directory / "lines").read_text().replace("\\:", ":")
    assert all(whole in lines for _, whole in COMPLETIONS), lines
