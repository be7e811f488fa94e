"""Real clients at their usual jobs, told nothing but the endpoint and the keys."""

import fcntl
import json
import os
import shutil
import subprocess
from pathlib import Path

import boto3
import pytest

from harness import BUILD, MIB, ROOT, random_bytes, text_bytes
from s3_harness import ORIGINAL_ENV, keys_of

pytestmark = pytest.mark.slow

KEYS = keys_of("ann")
FILES = {"empty": b"", "a b+c&é%41.txt": text_bytes(5000), "deep/er/file": random_bytes(300000),
         "large": random_bytes(17 * MIB, 1)}


class Desk:
    """A folder `tree` with FILES in it, and a way to run clients beside it."""

    def __init__(self, gateway):
        self.gateway = gateway
        self.home = gateway.hapax.directory
        self.env = {**os.environ, "HOME": str(self.home), "AWS_ACCESS_KEY_ID": KEYS.access_key,
                    "AWS_SECRET_ACCESS_KEY": KEYS.secret_key}
        for name, content in FILES.items():
            gateway.hapax.file(f"tree/{name}", content)

    def tool(self, *start, **env):
        def run(*words):
            done = subprocess.run([*start, *words], cwd=self.home, env={**self.env, **env},
                                  stdin=subprocess.DEVNULL, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout
        return run

    def assert_is_tree(self, folder):
        self.tool("diff", "-r", "tree")(folder)

    def assert_gone(self):
        assert self.gateway.request("HEAD", "/work").status == 404


@pytest.fixture
def desk(any_gateway):
    yield Desk(any_gateway)
    assert any_gateway.process.log.read_text() == ""
    any_gateway.hapax.assert_clean()


def test_aws_cli(desk):
    aws = desk.tool("aws", "--endpoint-url", desk.gateway.url)
    aws("s3", "mb", "s3://work")
    aws("s3", "sync", "tree", "s3://work/one")
    assert aws("s3", "sync", "tree", "s3://work/one") == ""
    aws("s3", "mv", "--recursive", "s3://work/one", "s3://work/two")
    assert aws("s3", "ls", "s3://work").split() == ["PRE", "two/"]
    aws("s3", "cp", "--recursive", "s3://work/two", "back")
    desk.assert_is_tree("back")
    url = aws("s3", "presign", "s3://work/two/deep/er/file").strip()
    assert desk.gateway.send("GET", url).body == FILES["deep/er/file"]
    head = json.loads(aws("s3api", "head-object", "--bucket", "work", "--key", "two/large"))
    assert head["ETag"].endswith('-3"')
    aws("s3", "rb", "--force", "s3://work")
    desk.assert_gone()


def test_boto3(desk):
    s3 = boto3.resource("s3", endpoint_url=desk.gateway.url, aws_access_key_id=KEYS.access_key,
                        aws_secret_access_key=KEYS.secret_key)
    bucket = s3.create_bucket(Bucket="work")
    bucket.Versioning().enable()
    for name in FILES:
        bucket.upload_file(str(desk.home / "tree" / name), name)
        bucket.copy({"Bucket": "work", "Key": name}, f"back/{name}")
    for item in bucket.objects.filter(Prefix="back/").page_size(3):
        (desk.home / item.key).parent.mkdir(parents=True, exist_ok=True)
        bucket.download_file(item.key, str(desk.home / item.key))
    desk.assert_is_tree("back")
    url = s3.meta.client.generate_presigned_url("get_object", {"Bucket": "work", "Key": "large"})
    assert desk.gateway.send("GET", url).body == FILES["large"]
    bucket.objects.delete()
    bucket.object_versions.delete()
    bucket.delete()
    desk.assert_gone()


def test_rclone(desk):
    rclone = desk.tool("rclone", RCLONE_CONFIG_H_TYPE="s3", RCLONE_CONFIG_H_PROVIDER="Other",
                       RCLONE_CONFIG_H_ENDPOINT=desk.gateway.url,
                       RCLONE_CONFIG_H_ACCESS_KEY_ID=KEYS.access_key,
                       RCLONE_CONFIG_H_SECRET_ACCESS_KEY=KEYS.secret_key)
    rclone("mkdir", "h:work")
    rclone("sync", "tree", "h:work/one")
    rclone("check", "tree", "h:work/one")
    rclone("touch", "--timestamp", "2020-01-02T03:04:05", "h:work/one/large")
    rclone("move", "h:work/one", "h:work/two")
    assert "2020-01-02 03:04:05" in rclone("lsl", "h:work/two/large")
    rclone("copy", "h:work/two", "back")
    desk.assert_is_tree("back")
    desk.tool("sh", "-c", 'rclone rcat "$0" <tree/large', ":s3:work/piped",
              RCLONE_S3_ENDPOINT=desk.gateway.url, RCLONE_S3_ACCESS_KEY_ID=KEYS.access_key,
              RCLONE_S3_SECRET_ACCESS_KEY=KEYS.secret_key)()
    assert desk.gateway.request("GET", "/work/piped").body == FILES["large"]
    rclone("purge", "h:work")
    desk.assert_gone()


def test_s3cmd(desk):
    host = f"127.0.0.1:{desk.gateway.port}"
    s3cmd = desk.tool("s3cmd", f"--host={host}", f"--host-bucket={host}", "--no-ssl",
                      f"--access_key={KEYS.access_key}", f"--secret_key={KEYS.secret_key}")
    s3cmd("mb", "s3://work")
    s3cmd("sync", "tree/", "s3://work/one/")
    assert "upload:" not in s3cmd("sync", "tree/", "s3://work/one/")
    s3cmd("mv", "--recursive", "s3://work/one/", "s3://work/two/")
    s3cmd("setacl", "--acl-public", "s3://work/two/large")
    assert desk.gateway.send("GET", "/work/two/large").body == FILES["large"]
    assert "ann: FULL_CONTROL" in s3cmd("info", "s3://work")
    assert s3cmd("du", "s3://work").split()[0] == str(sum(map(len, FILES.values())))
    s3cmd("sync", "s3://work/two/", "back/")
    desk.assert_is_tree("back")
    s3cmd("rb", "--recursive", "--force", "s3://work")
    desk.assert_gone()


def test_restic(desk):
    restic = desk.tool("restic", "-r", f"s3:{desk.gateway.url}/work", RESTIC_PASSWORD="test")
    restic("init")
    restic("backup", "tree")
    (desk.home / "tree/large").write_bytes(FILES["large"][:MIB])
    restic("backup", "tree")
    restic("forget", "--keep-last", "1", "--prune")
    restic("check", "--read-data")
    restic("restore", "latest", "--target", "back")
    desk.assert_is_tree("back/tree")


@pytest.fixture(scope="module")
def node_project():
    """Installed in the build folder by one worker, and again only when its files change."""
    source, project = ROOT / "tests/e2e/s3_sdk", BUILD / "s3-sdk"
    stamp, wanted = project / "installed", b"".join(map(Path.read_bytes, sorted(source.iterdir())))
    with open(BUILD / "s3-sdk.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists() or stamp.read_bytes() != wanted:
            shutil.copytree(source, project, dirs_exist_ok=True)
            subprocess.run(["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"],
                           cwd=project, env=ORIGINAL_ENV, check=True)
            stamp.write_bytes(wanted)
    return project


def test_javascript_sdk(desk, node_project):
    desk.tool("node", node_project / "jobs.js")(desk.gateway.url, "tree/large")
    desk.assert_gone()
