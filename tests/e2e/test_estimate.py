"""hapax estimate on files, directories and pools."""

import io
import os
import random
import shlex
import subprocess
import tarfile
import uuid

import pytest

from harness import KIB, MIB, random_bytes, text_bytes


@pytest.fixture
def tool(new_store):
    """The program with no store."""
    return new_store("directory")


def one_size(tool, *args, size="32K", **options):
    found = tool.json("estimate", "--chunk-size", size, *args, **options)
    return {**found["summary"], **found["chunk_sizes"][0]}


def releases(count, files, size):
    """Tarballs in which every date changes, and a few bytes in a tenth of the files."""
    chance = random.Random(1)
    contents = [text_bytes(chance.randrange(2 * size), seed) for seed in range(files)]
    for release in range(count):
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w", format=tarfile.GNU_FORMAT) as tar:
            for number, content in enumerate(contents):
                if chance.random() < 0.1:
                    at = chance.randrange(len(content) + 1)
                    contents[number] = content = content[:at] + b"edit" + content[at:]
                member = tarfile.TarInfo(f"project/file{number}")
                member.size, member.mtime = len(content), 1_700_000_000 + release * 86400
                tar.addfile(member, io.BytesIO(content))
        yield archive.getvalue()


def test_fixed_chunks_are_counted_exactly_and_nothing_is_written(tool):
    blocks = [random_bytes(4 * KIB, seed) for seed in range(3)]
    tool.file("in/a", b"".join(blocks) * 300)
    tool.file("in/sub/b", blocks[0] + b"tail")
    tool.file("in/empty", b"")
    os.symlink("a", tool.directory / "in/link")
    os.mkfifo(tool.directory / "in/pipe")
    before = sorted(tool.directory.rglob("*"))
    found = one_size(tool, "in", "--chunk-algorithm", "fixed", size="4K", env={"HAPAX_STORE": None})
    total = 901 * 4 * KIB + 4
    assert (found["examined_objects"], found["examined_bytes"]) == (3, total)
    assert (found["chunks"], found["unique_bytes"]) == (902, 12 * KIB + 4)
    assert found["dedup_bytes_ratio"] == pytest.approx((12 * KIB + 4) / total)
    assert (found["chunk_size_average"], found["chunk_size_stddev"]) == (total // 902, 136)
    assert sorted(tool.directory.rglob("*")) == before


def test_several_chunkers_in_one_pass_and_only_fixed_loses_a_shifted_copy(tool):
    data = random_bytes(3 * MIB)
    names = ["fixed", "mincdc", "fastcdc", "rabin"]
    found = tool.json("estimate", "-", "--chunk-algorithm", ",".join(names), "--chunk-size",
                      "4K,16K,4096", "--window-size", 32, input=data + b"x" + data)
    assert [entry["chunk_algo"] for entry in found] == names
    for entry in found:
        assert [size["target_chunk_size"] for size in entry["chunk_sizes"]] == [4096, 16384]
        for size in entry["chunk_sizes"]:
            expected = 1 if entry["chunk_algo"] == "fixed" else 0.5
            assert size["dedup_bytes_ratio"] == pytest.approx(expected, abs=0.02)
            assert size["chunk_size_average"] == pytest.approx(size["target_chunk_size"], rel=0.1)


def test_every_fingerprint_and_a_pipe_count_the_same(tool):
    data = text_bytes(1500 * KIB) * 2
    tool.file("data", data)
    expected = one_size(tool, "-", input=data)["unique_bytes"]
    assert expected < 1700 * KIB
    for name in ["blake3", "sha1", "sha256", "sha512", "xxh128", "rabin"]:
        assert one_size(tool, "data", "--fingerprint-algorithm", name)["unique_bytes"] == expected


def test_the_recommended_line_works_and_put_takes_what_was_predicted(local):
    paths = [local.file(f"{n}.tar", data) for n, data in enumerate(releases(3, 500, 16 * KIB))]
    options = [*paths, "--chunk-algorithm", "rabin,mincdc", "--chunk-size", "16K"]
    summary = local.json("estimate", *options)[0]["summary"]
    local(*shlex.split(summary["recommendation"])[1:])
    local("bucket", "create", "bucket", "--domain", "data", "--versioning", "on")
    empty = local.stored_bytes()
    for path in paths:
        local("put", "bucket/release", path)
    added = local.stored_bytes() - empty
    assert summary["predicted_stored_bytes"] == pytest.approx(added, rel=0.05)


def test_the_table_ends_with_the_recommendation_and_the_space(tool):
    tool.file("data", random_bytes(MIB) * 2)
    lines = tool.text("estimate", "data", "--chunk-algorithm", "rabin", "--min-chunk", "4K",
                      "--chunk-mask-bit", 12, "--fingerprint-algorithm", "sha1").splitlines()
    assert lines[-2] == ("Recommended: hapax domain create data --chunker rabin --hash sha1 "
                         "--chunk-size 32K --min-chunk 4K --chunk-mask-bit 12")
    assert lines[-1].startswith("Hapax would take about 1.")


def test_many_small_files_are_predicted_with_their_rows(local):
    for number in range(3000):
        local.file(f"tree/{number % 30}/file{number}", text_bytes(number % 1500, number % 2000))
    predicted = one_size(local, "tree")["predicted_stored_bytes"]
    empty = local.stored_bytes()
    local("put", "-r", "bucket/tree", "tree")
    assert predicted == pytest.approx(local.stored_bytes() - empty, rel=0.15)


@pytest.mark.slow
def test_a_thinned_sample_predicts_what_the_whole_does(tool):
    paths = [tool.file(f"{n}.tar", data) for n, data in enumerate(releases(2, 1500, 32 * KIB))]
    whole = one_size(tool, *paths)
    thinned = tool.json("estimate", *paths, "--sample-memory", "12M", "--chunk-size", "32K,64K")
    assert whole["modelled_bytes"] == whole["total_bytes"]
    assert thinned["summary"]["modelled_bytes"] < 0.6 * whole["total_bytes"]
    for size in thinned["chunk_sizes"]:
        assert size["predicted_stored_bytes"] == pytest.approx(whole["predicted_stored_bytes"],
                                                               rel=0.1)


def test_a_sampling_ratio_reads_less_and_scales_up(tool):
    for number in range(200):
        for copy in "ab":
            tool.file(f"in/{copy}/file{number}", random_bytes(20 * KIB, number))
    found = one_size(tool, "in", "--sampling-ratio", "25")
    assert found["total_objects"] == 400 and 70 <= found["examined_objects"] <= 130
    assert found["predicted_stored_bytes"] == pytest.approx(200 * 20 * KIB, rel=0.1)

    with open(tool.directory / "image", "wb") as image:
        image.truncate(400 * MIB)
    assert one_size(tool, "image", "--sampling-ratio", "1%")["examined_bytes"] == pytest.approx(
        4 * MIB, abs=10)


def test_no_data_is_no_error(tool):
    (tool.directory / "nothing").mkdir()
    found = one_size(tool, "nothing")
    assert (found["total_objects"], found["chunks"], found["dedup_bytes_ratio"]) == (0, 0, 1)


def test_a_file_that_cannot_be_opened_is_named_and_the_rest_is_counted(tool):
    tool.file("in/good", b"data")
    subprocess.run(["mkdir", "-p", "/".join(["in", *["d" * 200] * 25])], cwd=tool.directory,
                   check=True)
    done = tool.run("estimate", "in")
    subprocess.run(["rm", "-r", "in"], cwd=tool.directory, check=True)
    assert done.returncode == 1
    assert b"skipped: read in/ddd" in done.stderr and b"in 1 object." in done.stdout


def test_a_missing_path_is_named(tool):
    tool.file("there", b"data")
    assert "missing" in tool.fails("ENOENT", "estimate", "there", "missing")


@pytest.mark.parametrize("options, named", [
    ("--chunk-size 4K,,8K", "--chunk-size"),
    ("--chunk-size 0", "--chunk-size"),
    ("--chunk-size 10", "chunk size 10 is out of range"),
    ("--chunk-algorithm fixed,zip", "zip"),
    ("--pow 5", "rabin"),
    ("--min-chunk 8K --max-chunk 4K", "above the maximum"),
    ("--sampling-ratio 0", "--sampling-ratio"),
    ("--sampling-ratio 101", "--sampling-ratio"),
    ("--sampling-ratio nan", "--sampling-ratio"),
    ("--list-only", "only S3"),
    ("--list-only --chunk-size 4K", "--chunk-size"),
    ("--chunk-algorithm fixed,rabin --chunk-size " + ",".join(map(str, range(100, 140))), "many"),
])
def test_a_bad_option_is_wrong_usage(tool, options, named):
    assert named in tool.misused("estimate", ".", *options.split())


@pytest.mark.ceph
def test_a_pool_counts_as_its_objects_do_in_files(tool):
    space, data = uuid.uuid4().hex, text_bytes(3 * MIB)
    objects = {"a": data, "b": b"x" + data, "placed": data[:MIB], "empty": b""}
    for name, content in objects.items():
        locator = ["--object-locator", "elsewhere"] if name == "placed" else []
        subprocess.run(["rados", "-p", "data", "-N", space, *locator, "put", name,
                        tool.file(f"in/{name}", content)], check=True)
    in_pool, in_files = one_size(tool, f"rados://data/{space}"), one_size(tool, "in")
    for field in ["examined_objects", "examined_bytes", "chunks", "unique_bytes"]:
        assert in_pool[field] == in_files[field]
    assert "no-such-pool" in tool.fails("ENODEV", "estimate", "rados://no-such-pool")
