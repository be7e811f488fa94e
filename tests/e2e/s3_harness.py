"""Gateways on loopback, their users, and clients for them. conftest.py hands out `Gateway`s."""

import http.client
import json
import os
import re
import socket
import subprocess
from contextlib import contextmanager
from typing import NamedTuple

import botocore.session
import pytest
from botocore import UNSIGNED
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.credentials import Credentials
from botocore.exceptions import ClientError

ORIGINAL_ENV = dict(os.environ)

# No client may look for keys or settings anywhere but where the test puts them.
for variable in [name for name in os.environ if re.match(r"AWS_|(?i:.*_proxy$)", name)]:
    del os.environ[variable]
os.environ.update(AWS_EC2_METADATA_DISABLED="true", AWS_CONFIG_FILE=os.devnull,
                  AWS_SHARED_CREDENTIALS_FILE=os.devnull)

SESSION = botocore.session.Session()
BUCKET = "bucket"
MIN_PART = 5 << 20
CUSTOMER_KEY = {"SSECustomerAlgorithm": "AES256", "SSECustomerKey": "k" * 32}


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def code(self):
        found = re.search(rb"<Code>(\w+)</Code>", self.body)
        return found and found[1].decode()


class Signer(S3SigV4Auth):
    """Signs with whatever x-amz-content-sha256 the request has."""

    def __init__(self, keys, payload):
        super().__init__(keys, "s3", "us-east-1")
        self.given = payload

    def payload(self, request):
        return self.given or super().payload(request)


def keys_of(user):
    name = re.sub(r"\W", "X", user)
    return Credentials(f"KEY{name.upper()}", f"secret-of-{name}")


def add_user(hapax, user, *options):
    """`user` is NAME or TENANT:NAME."""
    tenant, _, name = user.rpartition(":")
    keys = keys_of(user)
    hapax("user", "add", name, "--access-key", keys.access_key, "--secret-key", keys.secret_key,
          *(["--tenant", tenant] if tenant else []), *options)


@contextmanager
def refused(code):
    with pytest.raises(ClientError) as caught:
        yield
    assert caught.value.response["Error"]["Code"] == code, caught.value.response


def read_reply(connection):
    response = http.client.HTTPResponse(connection)
    response.begin()
    return Reply(response.status, response.headers, response.read())


class Gateway:
    """`hapax serve` on a free port. `.s3` is a client of the user ann."""

    def __init__(self, hapax, *options, verify=None):
        self.hapax = hapax
        self.verify = verify
        self.process = hapax.spawn("serve", "--listen", "127.0.0.1:0", *options,
                                   stdout=subprocess.PIPE)
        with self.process.stdout as output:
            line = output.readline().decode()
        assert line.startswith("listening on "), self.process.log.read_text()
        self.url = line.split()[-1]
        self.port = int(self.url.rpartition(":")[2])
        self.s3 = self.client("ann")

    @classmethod
    def with_bucket(cls, hapax, *options, **keywords):
        add_user(hapax, "ann")
        gateway = cls(hapax, *options, **keywords)
        gateway.s3.create_bucket(Bucket=BUCKET)
        return gateway

    def client(self, user, signature="s3v4"):
        """A user of None does not sign. It never retries, so that no failure is hidden."""
        keys = keys_of(user or "nobody")
        return SESSION.create_client(
            "s3", "us-east-1", endpoint_url=self.url, verify=self.verify,
            aws_access_key_id=keys.access_key, aws_secret_access_key=keys.secret_key,
            config=Config(signature_version=signature if user else UNSIGNED,
                          retries={"total_max_attempts": 1}, max_pool_connections=32))

    def put(self, key, body=b"", **options):
        return self.s3.put_object(Bucket=BUCKET, Key=key, Body=body, **options)

    def get(self, key, **options):
        return self.s3.get_object(Bucket=BUCKET, Key=key, **options)["Body"].read()

    def head(self, key, **options):
        return self.s3.head_object(Bucket=BUCKET, Key=key, **options)

    def keys(self):
        return [item["Key"] for item in self.s3.list_objects_v2(Bucket=BUCKET).get("Contents", [])]

    def set_versioning(self, status="Enabled"):
        self.s3.put_bucket_versioning(Bucket=BUCKET, VersioningConfiguration={"Status": status})

    def set_policy(self, *statements):
        everything = [f"arn:aws:s3:::{BUCKET}", f"arn:aws:s3:::{BUCKET}/*"]
        common = {"Effect": "Allow", "Principal": "*", "Resource": everything}
        self.s3.put_bucket_policy(Bucket=BUCKET, Policy=json.dumps(
            {"Version": "2012-10-17", "Statement": [{**common, **each} for each in statements]}))

    def send_parts(self, key, bodies, create=None, **options):
        """Returns the arguments that complete the upload."""
        where = {"Bucket": BUCKET, "Key": key}
        where["UploadId"] = self.s3.create_multipart_upload(
            **where, **(create or {}), **options)["UploadId"]
        parts = [{"PartNumber": number, "ETag": self.s3.upload_part(
            **where, PartNumber=number, Body=body, **options)["ETag"]}
            for number, body in enumerate(bodies, 1)]
        return {**where, "MultipartUpload": {"Parts": parts}}

    def signed(self, method, path, body=b"", headers=None, user="ann"):
        """Returns the request's headers."""
        headers = {"Host": f"127.0.0.1:{self.port}", **(headers or {})}
        if user is None:
            return headers
        request = AWSRequest(method, self.url + path, headers, body)
        Signer(keys_of(user), headers.get("X-Amz-Content-SHA256")).add_auth(request)
        return dict(request.headers)

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=60)

    def begin(self, method, path, headers):
        """Sends a request's head, and returns the socket."""
        lines = [f"{method} {path} HTTP/1.1", *(f"{k}: {v}" for k, v in headers.items()), "", ""]
        connection = self.connect()
        connection.sendall("\r\n".join(lines).encode())
        return connection

    def begin_put(self, key, size, **headers):
        path = f"/{BUCKET}/{key}"
        headers = {"Content-Length": str(size), "X-Amz-Content-SHA256": "UNSIGNED-PAYLOAD",
                   "Expect": "100-continue", **headers}
        connection = self.begin("PUT", path, self.signed("PUT", path, headers=headers))
        assert connection.recv(100).startswith(b"HTTP/1.1 100")
        return connection

    def send(self, method, path, body=b"", headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        connection.request(method, path.removeprefix(self.url), body, headers or {})
        response = connection.getresponse()
        reply = Reply(response.status, response.headers, response.read())
        connection.close()
        return reply

    def request(self, method, path, body=b"", headers=None, user="ann"):
        return self.send(method, path, body, self.signed(method, path, body, headers, user))
