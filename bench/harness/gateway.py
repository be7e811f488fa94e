"""An S3 client light enough not to be what is measured, and gateways for it on loopback."""
import hashlib
import hmac
import http.client
import os
import re
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from .process import BenchError, Word, output_of
from .series import read_into_cache

ACCESS_KEY, SECRET_KEY = "BENCHBENCHBENCHBENCH", "bench" * 8
UNSIGNED = "UNSIGNED-PAYLOAD"
PART_BYTES, PARTS_AT_ONCE = 8 * 2**20, 10


class Connection:
    def __init__(self, url: str) -> None:
        self.host = url.removeprefix("http://")
        self.socket = socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), 600)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def head(self, method: str, path: str, size: int = 0, payload: str = UNSIGNED,
             query: Mapping[str, str] | None = None) -> bytes:
        """Signed with version 4."""
        now = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        scope = f"{now[:8]}/us-east-1/s3/aws4_request"
        asked = "&".join(f"{k}={quote(v, safe='')}" for k, v in sorted((query or {}).items()))
        headers = {"host": self.host, "x-amz-content-sha256": payload, "x-amz-date": now}
        names = ";".join(headers)
        request = "\n".join([method, path, asked, *(f"{k}:{v}" for k, v in headers.items()), "",
                             names, payload])
        digest = hashlib.sha256(request.encode()).hexdigest()
        mac = f"AWS4{SECRET_KEY}".encode()
        for message in [*scope.split("/"), f"AWS4-HMAC-SHA256\n{now}\n{scope}\n{digest}"]:
            mac = hmac.digest(mac, message.encode(), "sha256")
        headers["authorization"] = (f"AWS4-HMAC-SHA256 Credential={ACCESS_KEY}/{scope}, "
                                    f"SignedHeaders={names}, Signature={mac.hex()}")
        headers["content-length"] = str(size)
        lines = [f"{method} {path}{'?' * bool(asked)}{asked} HTTP/1.1",
                 *(f"{k}: {v}" for k, v in headers.items()), "", ""]
        return "\r\n".join(lines).encode()

    def reply(self) -> http.client.HTTPResponse:
        response = http.client.HTTPResponse(self.socket)
        response.begin()
        if response.status >= 300:
            raise BenchError(f"{self.host} answered {response.status}: {response.read()!r}")
        return response

    def ask(self, method: str, path: str, body: bytes = b"",
            query: Mapping[str, str] | None = None) -> bytes:
        payload = hashlib.sha256(body).hexdigest()
        self.socket.sendall(self.head(method, path, len(body), payload, query) + body)
        return self.reply().read()

    def put_file(self, path: str, source: Path, payload: str = UNSIGNED) -> float:
        """Returns the seconds that it took."""
        read_into_cache(source)
        start = time.perf_counter()
        self.socket.sendall(self.head("PUT", path, source.stat().st_size, payload))
        with source.open("rb") as file:
            self.socket.sendfile(file)
        self.reply().read()
        return time.perf_counter() - start

    def put_part(self, path: str, upload: str, source: Path, index: int) -> str:
        """Returns its element for the request that completes the upload."""
        size = min(PART_BYTES, source.stat().st_size - index * PART_BYTES)
        query = {"partNumber": str(index + 1), "uploadId": upload}
        self.socket.sendall(self.head("PUT", path, size, query=query))
        with source.open("rb") as file:
            self.socket.sendfile(file, index * PART_BYTES, size)
        reply = self.reply()
        reply.read()
        return (f"<Part><PartNumber>{index + 1}</PartNumber>"
                f"<ETag>{reply.headers['etag']}</ETag></Part>")

    def put_in_parts(self, path: str, source: Path) -> float:
        """As the AWS CLI does by default. Returns the seconds that it took."""
        read_into_cache(source)
        start = time.perf_counter()
        begun = self.ask("POST", path, query={"uploads": ""}).decode()
        upload = re.findall("<UploadId>(.*)</UploadId>", begun)[0]

        def put_part(index: int) -> str:
            return Connection(f"http://{self.host}").put_part(path, upload, source, index)

        with ThreadPoolExecutor(PARTS_AT_ONCE) as pool:
            parts = "".join(pool.map(put_part, range(-(-source.stat().st_size // PART_BYTES))))
        body = f"<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>"
        self.ask("POST", path, body.encode(), {"uploadId": upload})
        return time.perf_counter() - start

    def get_file(self, path: str, original: Path) -> float:
        """Returns the seconds that it took, without those of comparing the bytes afterwards."""
        content = bytearray(b"-") * original.stat().st_size
        start = time.perf_counter()
        self.socket.sendall(self.head("GET", path))
        self.reply().readinto(content)
        seconds = time.perf_counter() - start
        if content != original.read_bytes():
            raise BenchError(f"{self.host}{path} came back changed")
        return seconds


@dataclass(frozen=True)
class Served:
    url: str
    pid: int

    def peak_bytes(self) -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024


@contextmanager
def serving(command: Sequence[Word], env: Mapping[str, str] | None = None) -> Iterator[Served]:
    """`command` is the program and its store, to which a user is added."""
    output_of([*command, "user", "add", "bench", "--admin", "--access-key", ACCESS_KEY,
               "--secret-key", SECRET_KEY], env)
    words = [*map(str, command), "serve", "--listen", "127.0.0.1:0", "--idle-timeout", "1h"]
    with subprocess.Popen(words, env={**os.environ, **(env or {})}, stdout=subprocess.PIPE,
                          text=True) as process:
        try:
            line = process.stdout.readline() if process.stdout else ""
            if not line:
                raise BenchError("hapax serve did not start")
            yield Served(line.split()[-1], process.pid)
        finally:
            process.terminate()
