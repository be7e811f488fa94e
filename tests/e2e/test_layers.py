"""The layer check passes this tree, and refuses each kind of wrong include."""

import subprocess

import pytest

from harness import ROOT


def check_layers(root):
    return subprocess.run([ROOT / "scripts/check-layers", root], capture_output=True, text=True)


def test_this_tree_keeps_its_layers():
    assert check_layers(ROOT).returncode == 0


@pytest.mark.parametrize("path, included, allowed", [
    ("src/cas/a.c", '"backend/backend.h"', True),
    ("src/backend/embedded/a.c", '"backend/backend.h"', True),
    ("src/cli/a.c", "<hapax/hapax.h>", True),
    ("src/cas/a.c", '"object/row.h"', False),
    ("src/backend/embedded/a.c", "<cas/cas.h>", False),
    ("src/chunk/a.c", '"hash/hash.h"', False),
    ("src/cas/a.c", '"../job/gc.h"', False),
    ("src/job/a.c", '"cli/command.h"', False),
    ("src/cli/a.c", '"base/error.h"', False),
    ("src/s3/a.c", '"cli/command.h"', False),
    ("include/hapax/a.h", '"base/error.h"', False),
    ("src/misc/a.c", "<stdio.h>", False),
])
def test_an_include_is_judged_by_its_layer(tmp_path, path, included, allowed):
    (tmp_path / path).parent.mkdir(parents=True)
    (tmp_path / path).write_text(f"#include {included}\n")
    done = check_layers(tmp_path)
    assert (done.returncode == 0) == allowed
    assert allowed or f"{path}:1: " in done.stderr
