"""The room that src takes when the AWS CLI uploads it in parts, against hapax put."""
import os

from harness import Bench, mb, measure
from harness.gateway import ACCESS_KEY, SECRET_KEY, Connection, serving

AWS_ENV = {"AWS_ACCESS_KEY_ID": ACCESS_KEY, "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
           "AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": os.devnull}


def run(bench: Bench) -> None:
    sources = bench.corpus.src()
    by_command, by_s3 = bench.hapax(), bench.hapax()
    put_seconds = sum(by_command.put(number, source).seconds
                      for number, source in enumerate(sources))
    with serving(by_s3.command) as gateway:
        aws = ["aws", "--endpoint-url", gateway.url, "s3", "cp", "--quiet"]
        aws_seconds = sum(measure([*aws, source, "s3://bench/data"], AWS_ENV).seconds
                          for source in sources)
        Connection(gateway.url).get_file("/bench/data", sources[-1])
    bench.report.table(f"{len(sources)} versions of src", ["stored by", "MB", "seconds"], [
        ["hapax put", mb(by_command.stored_bytes()), put_seconds],
        ["aws s3 cp, 8 MiB parts", mb(by_s3.stored_bytes()), aws_seconds]])
    bench.report.at_most("room by parts over room by put",
                         by_s3.stored_bytes() / by_command.stored_bytes(), 1.1)
