"""An S3 stand-in on loopback, which every client of these tests is pointed at with made-up credentials."""

import itertools
import logging
import os

import boto3
import pytest
from moto.server import ThreadedMotoServer

BUCKETS = itertools.count()


@pytest.fixture(scope="session")
def s3():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        patch.setenv("AWS_ACCESS_KEY_ID", "made-up")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_ALLOW_HTTP", "true")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("no_proxy", "127.0.0.1")
        yield boto3.client("s3")
    server.stop()


class Bucket:
    def __init__(self, s3):
        self.s3 = s3
        self.name = f"bucket{next(BUCKETS)}"
        self.url = f"s3://{self.name}"
        s3.create_bucket(Bucket=self.name)

    def keys(self, prefix=""):
        pages = self.s3.get_paginator("list_objects_v2").paginate(Bucket=self.name, Prefix=prefix)
        return [item["Key"] for page in pages for item in page.get("Contents", [])]

    def uploads(self):
        return self.s3.list_multipart_uploads(Bucket=self.name).get("Uploads", [])

    def put(self, key, content):
        self.s3.put_object(Bucket=self.name, Key=key, Body=content)

    def download(self, prefix, folder):
        """DuckDB's own S3 client is an extension, which it would fetch from the internet."""
        for key in self.keys(prefix):
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            (folder / key).write_bytes(self.s3.get_object(Bucket=self.name, Key=key)["Body"].read())
        return folder / prefix


@pytest.fixture
def bucket(s3):
    return Bucket(s3)
