"""The clients of the soak. Each remembers what the store has acknowledged, and checks its reads."""

import hashlib
import random

import nbd
from botocore.exceptions import ClientError

from harness import KIB, MIB, random_bytes, text_bytes
from s3_harness import MIN_PART

BUCKETS = "inline", "deferred"
DISK, DISK_SIZE = "machines/disk", 32 * MIB


def digest(data):
    return None if data is None else hashlib.sha256(data).hexdigest()


class ObjectLoad:
    """Works on keys of its own, through either gateway. All share a few kinds of content, which
    change slowly, so that there is always something to match and something to free."""

    def __init__(self, number, gateways, counts):
        self.chooser = random.Random(number)
        self.gateways, self.counts = gateways, counts
        self.steps = 0
        # A key has one possible content, or more after a write whose outcome is unknown.
        self.possible = {(b, f"{number}/{key}"): {None} for b in BUCKETS for key in range(16)}

    def content(self):
        kind = self.chooser.randrange(6)
        make = text_bytes if kind % 2 else random_bytes
        data = bytearray(make(300 << 2 * kind, self.steps // 100 * 6 + kind))
        if self.chooser.random() < 0.4:
            at = self.chooser.randrange(len(data))
            data[at:at + 5] = self.chooser.randbytes(9)
        return bytes(data)

    def client(self):
        return self.chooser.choice(self.gateways).s3

    def change(self, name, data, request, **options):
        self.possible[name].add(digest(data))
        request(Bucket=name[0], Key=name[1], **options)
        self.possible[name] = {digest(data)}
        self.counts["S3 bytes acknowledged"] += len(data or b"")

    def get(self, name):
        try:
            data = self.client().get_object(Bucket=name[0], Key=name[1])["Body"].read()
        except ClientError as error:
            if error.response["Error"]["Code"] != "NoSuchKey":
                raise
            data = None
        assert digest(data) in self.possible[name], f"{name} has the wrong bytes"
        self.counts["S3 bytes checked"] += len(data or b"")
        return data

    def put(self, name):
        data = self.content()
        self.change(name, data, self.client().put_object, Body=data)

    def delete(self, name):
        self.change(name, None, self.client().delete_object)

    def copy(self, name):
        source = self.chooser.choice([other for other in self.possible if other != name])
        data = self.get(source)
        if data is not None and len(self.possible[source]) == 1:
            self.change(name, data, self.client().copy_object, CopySource="/".join(source))

    def multipart(self, name):
        where = {"Bucket": name[0], "Key": name[1]}
        upload = self.client().create_multipart_upload(**where)["UploadId"]
        bodies = text_bytes(MIN_PART, self.steps // 300), self.content()
        parts = [{"PartNumber": number, "ETag": self.client().upload_part(
            **where, UploadId=upload, PartNumber=number, Body=body)["ETag"]}
            for number, body in enumerate(bodies, 1)]
        self.change(name, b"".join(bodies), self.client().complete_multipart_upload,
                    UploadId=upload, MultipartUpload={"Parts": parts})

    def step(self):
        self.steps += 1
        actions = {self.put: 40, self.get: 40, self.copy: 10, self.delete: 9, self.multipart: 1}
        action = self.chooser.choices(list(actions), actions.values())[0]
        try:
            action(self.chooser.choice(list(self.possible)))
            self.counts[f"S3 {action.__name__}"] += 1
        except ClientError as error:
            if error.response["ResponseMetadata"]["HTTPStatusCode"] != 503:
                raise
            self.counts["S3 answers of 503"] += 1

    def check(self):
        for name in self.possible:
            self.get(name)


class DiskLoad:
    """Writes, zeroes and reads a disk, and keeps its two newest snapshots."""

    def __init__(self, hapax, uri, counts):
        self.chooser = random.Random("disk")
        self.hapax, self.counts = hapax, counts
        self.model = bytearray(DISK_SIZE)
        self.snapshots = []
        self.steps = 0
        self.client = nbd.NBD()
        self.client.connect_uri(uri)

    def write(self, offset, size):
        data = text_bytes(size, self.chooser.randrange(50))
        self.client.pwrite(data, offset)
        self.model[offset:offset + size] = data

    def zero(self, offset, size):
        self.client.zero(size, offset)
        self.model[offset:offset + size] = bytes(size)

    def read(self, offset, size):
        assert self.client.pread(size, offset) == self.model[offset:offset + size], (offset, size)

    def snapshot(self):
        self.hapax("snap", "create", DISK, self.steps)
        self.snapshots.append((self.steps, digest(self.model)))
        self.counts["disk snapshots"] += 1
        if len(self.snapshots) > 2:
            self.check_snapshot(*self.snapshots[0])
            self.hapax("snap", "rm", DISK, self.snapshots.pop(0)[0])

    def check_snapshot(self, name, wanted):
        assert digest(self.hapax("get", DISK, "--snap", name)) == wanted, f"snapshot {name}"

    def step(self):
        self.steps += 1
        size = self.chooser.choice([512, 4 * KIB, 64 * KIB, 256 * KIB])
        action = self.chooser.choices([self.write, self.read, self.zero], [5, 4, 1])[0]
        action(self.chooser.randrange(0, DISK_SIZE - size, 512), size)
        self.counts[f"disk {action.__name__}"] += 1
        if self.steps % 10 == 0:
            self.client.flush()
        if self.steps % 200 == 0:
            self.snapshot()

    def finish(self):
        self.client.flush()
        self.client.shutdown()

    def check(self):
        assert self.hapax("get", DISK) == self.model, "the disk has the wrong bytes"
        for snapshot in self.snapshots:
            self.check_snapshot(*snapshot)
