import base64
import hashlib
from pathlib import Path

import pytest

from harness import MIB, random_bytes
from s3_harness import BUCKET, CUSTOMER_KEY, MIN_PART, Gateway, refused

SOURCE_KEY = {f"CopySource{name}": value for name, value in CUSTOMER_KEY.items()}


@pytest.fixture
def keyed(local):
    key = local.file("key", b"ab" * 32)
    key.chmod(0o600)
    return Gateway.with_bucket(local, "--key-file", key)


def all_stored(hapax):
    return b"".join(path.read_bytes() for path in Path(hapax.store).rglob("*") if path.is_file())


def test_sse_s3_hides_the_bytes_and_still_dedups(keyed):
    data = random_bytes(MIB)
    assert keyed.put("asked", data, ServerSideEncryption="AES256")["ServerSideEncryption"]
    keyed.s3.put_bucket_encryption(Bucket=BUCKET, ServerSideEncryptionConfiguration={
        "Rules": [{"ApplyServerSideEncryptionByDefault": {"SSEAlgorithm": "AES256"}}]})
    keyed.put("tiny", data[:100])
    keyed.s3.complete_multipart_upload(**keyed.send_parts("by-default", [data]))
    assert keyed.head("by-default")["ServerSideEncryption"] == "AES256"
    assert keyed.get("asked") == keyed.get("by-default") == data
    assert data[:100] not in all_stored(keyed.hapax)
    assert keyed.hapax.pack_bytes() < 1.1 * MIB

    keyless = Gateway(keyed.hapax)
    assert keyless.request("GET", f"/{BUCKET}/asked").code == "ServiceUnavailable"
    assert keyless.send("GET", f"/{BUCKET}/asked").code == "AccessDenied"
    assert keyless.request("PUT", f"/{BUCKET}/k", b"plain").code == "NotImplemented"


def test_sse_c_shares_nothing_and_stores_nothing_of_key_or_bytes(gateway):
    data = random_bytes(MIB)
    sha256 = base64.b64encode(hashlib.sha256(data).digest())
    for key in ["one", "two"]:
        gateway.put(key, data, ChecksumAlgorithm="SHA256", **CUSTOMER_KEY)
    assert gateway.get("one", **CUSTOMER_KEY) == data
    shown = gateway.head("one", ChecksumMode="ENABLED", **CUSTOMER_KEY)
    assert shown["ChecksumSHA256"] == sha256.decode()
    assert gateway.hapax.pack_bytes() >= 2 * MIB
    stored = all_stored(gateway.hapax)
    for secret in [data[:32], sha256, hashlib.md5(data).hexdigest().encode(), b"k" * 32,
                   base64.b64encode(b"k" * 32), shown["SSECustomerKeyMD5"].encode()]:
        assert secret not in stored
    for key in [{}, {**CUSTOMER_KEY, "SSECustomerKey": "x" * 32}]:
        with refused("InvalidRequest"):
            gateway.get("one", **key)


def test_sse_c_reads_any_range_across_parts_and_copies_to_other_keys(keyed):
    bodies = [random_bytes(MIN_PART + 3), random_bytes(70001, 1)]
    data = b"".join(bodies)
    keyed.s3.complete_multipart_upload(**keyed.send_parts("k", bodies, **CUSTOMER_KEY))
    for first, last in [(1, 17), (MIN_PART - 5, MIN_PART + 40), (MIN_PART + 3, len(data) - 1)]:
        assert keyed.get("k", Range=f"bytes={first}-{last}", **CUSTOMER_KEY) == data[first:last + 1]
    other = {**CUSTOMER_KEY, "SSECustomerKey": "x" * 32}
    for written, read in [(other, other), ({"ServerSideEncryption": "AES256"}, {})]:
        keyed.s3.copy_object(Bucket=BUCKET, Key="copy", CopySource=f"{BUCKET}/k", **SOURCE_KEY,
                             **written)
        assert keyed.get("copy", **read) == data


def test_an_sse_c_object_that_the_command_changed_gives_an_error(gateway):
    gateway.put("edited", b"secret", **CUSTOMER_KEY)
    gateway.s3.complete_multipart_upload(**gateway.send_parts("parts", [b"secret"], **CUSTOMER_KEY))
    gateway.hapax("write", f"{BUCKET}/edited", 0, input=b"x")
    gateway.hapax("cp", f"{BUCKET}/parts", f"{BUCKET}/copied")
    for key in ["edited", "copied"]:
        with refused("InvalidRequest"):
            gateway.get(key, **CUSTOMER_KEY)
