"""The docs are true: their commands run, their links lead somewhere, the reference is current.

A page's blocks fenced as `sh` run in order as one script, in an empty directory with a new store in
$HAPAX_STORE. A block that cannot run there (it needs root, a cluster or a checkout) is fenced as
`shell`; its `hapax` and `make` lines must still name commands, options and targets that exist.
"""

import re
import shlex
import subprocess

import pytest

from harness import PROGRAM, ROOT, run_script

REFERENCE = ROOT / "docs/commands.md"  # its examples are those of --help, which are run already
PAGES = sorted({*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")} - {REFERENCE})


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("sh"))
def test_the_commands_of_a_page_run(local, page):
    (local.directory / "build").symlink_to(PROGRAM.parent)
    local.file("README.md", (ROOT / "README.md").read_bytes())
    run_script(local, "".join(blocks(page, "sh")))


@pytest.mark.parametrize("page", pages_with("shell"))
def test_commands_that_cannot_run_here_exist(new_store, page):
    text = "".join(blocks(page, "shell")).replace("\\\n", "")
    for line in re.findall(r"(?:^|[ /])hapax ([-a-z][^\n|&;<>#)]*)", text, re.MULTILINE):
        new_store()("--help", *shlex.split(line.split("hapax ")[-1]))
    for target in re.findall(r"\bmake ([a-z]+)", text):
        assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.MULTILINE), target


def test_links_lead_to_files_and_the_readme_lists_every_page():
    for page in [*PAGES, REFERENCE]:
        for target in re.findall(r"\]\((?!\w+:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    readme = (ROOT / "README.md").read_text()
    assert [p.name for p in ROOT.glob("docs/*.md") if f"(docs/{p.name})" not in readme] == []


def test_the_reference_is_the_table_of_commands():
    current = subprocess.check_output([PROGRAM, "_manual"], text=True)
    assert REFERENCE.read_text() == current, "run `make docs`"
