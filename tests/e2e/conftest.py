"""Gives each test a store of its own.

`hapax` is a fresh store: in a directory and, with HAPAX_TEST_CEPH=1, once more on the cluster that
CEPH_CONF names, with tables in the pool `meta` and packs in the erasure-coded pool `data`. `local`
is one in a directory only, `rados` one on Ceph only, and `blank` a place for one, not yet made.
"""

import os
import shutil
import uuid

import pytest

pytest.register_assert_rewrite("harness", "s3_harness")

from harness import Hapax  # noqa: E402
from s3_harness import Gateway  # noqa: E402

BACKENDS = ["directory", pytest.param("rados", marks=pytest.mark.ceph)]


def pytest_collection_modifyitems(items):
    def is_wanted(item):
        marks = {mark.name for mark in item.iter_markers()}
        if "rados" in item.fixturenames:
            marks.add("ceph")
        return all(os.environ.get(f"HAPAX_TEST_{m.upper()}") for m in marks & {"ceph", "slow"})

    items[:] = filter(is_wanted, items)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    if (yield).get_result().failed:
        item.has_failed = True


@pytest.fixture
def new_store(request, tmp_path):
    """new_store("directory" or "rados") returns a `Hapax` set to a place without a store yet."""
    made = []

    def make(backend="directory"):
        if backend == "rados":
            assert os.environ.get("CEPH_CONF"), "CEPH_CONF must name a cluster: see `make ceph`"
            store = f"rados://meta/{uuid.uuid4().hex}"
        else:
            store = tmp_path / f"store{len(made) or ''}"
        made.append(Hapax(tmp_path, store))
        return made[-1]

    yield make
    for hapax in made:
        hapax.close()
    if not hasattr(request.node, "has_failed"):
        shutil.rmtree(tmp_path, ignore_errors=True)


@pytest.fixture(params=BACKENDS)
def blank(request, new_store):
    return new_store(request.param)


@pytest.fixture
def hapax(blank):
    return blank.init()


@pytest.fixture
def local(new_store):
    return new_store("directory").init()


@pytest.fixture
def rados(new_store):
    return new_store("rados").init()


@pytest.fixture
def gateway(local):
    """`hapax serve`, with a user ann and her bucket. `any_gateway` is one on each backend."""
    return Gateway.with_bucket(local)


@pytest.fixture
def any_gateway(hapax):
    return Gateway.with_bucket(hapax)
