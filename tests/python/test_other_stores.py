"""Azure's and Google's stores, as stand-ins on loopback with made-up credentials."""

import base64
import json
import os
import re
import subprocess
import threading
from urllib.parse import unquote

import colbridge
import duckdb
import numpy as np
import pyarrow as pa
import pytest
from azure.storage.blob import ContainerClient
from moto.server import create_backend_app
from werkzeug.serving import make_server

ORIGINS = ["JFK", "../x", "a b%", None]
# Enough for an upload in several parts.
ROWS = 1_200_000


def set_only(monkeypatch, prefix, **settings):
    for name in [name for name in os.environ if name.startswith(prefix)]:
        monkeypatch.delenv(name)
    for name, value in settings.items():
        monkeypatch.setenv(prefix + name, value)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def azure(monkeypatch):
    """Microsoft's emulator. Gives a container's URL, and a way to fetch all of its objects."""
    key = base64.b64encode(b"made-up").decode()
    flags = "--blobHost 127.0.0.1 --blobPort 0 --disableTelemetry --inMemoryPersistence --silent"
    with subprocess.Popen(
        [os.environ["COLBRIDGE_AZURITE"], *flags.split(), "--skipApiVersionCheck"],
        env={**os.environ, "AZURITE_ACCOUNTS": f"account:{key}"},
        stdout=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            announcement = next(line for line in server.stdout if "listens" in line)
            endpoint = re.search(r"http://127\.0\.0\.1:\d+", announcement)[0] + "/account"
            set_only(
                monkeypatch,
                "AZURE_",
                STORAGE_ACCOUNT_NAME="account",
                STORAGE_ACCOUNT_KEY=key,
                STORAGE_ENDPOINT=endpoint,
                ALLOW_HTTP="true",
            )
            container = ContainerClient(endpoint, "lake", {"account_name": "account", "account_key": key})
            container.create_container()
            yield (
                "az://lake",
                lambda: {
                    name: container.download_blob(name).readall() for name in container.list_blob_names()
                },
            )
        finally:
            server.kill()


@pytest.fixture
def google(monkeypatch, bucket):
    """Google's XML API is S3's but for a few headers, so moto serves it."""
    moto = create_backend_app("s3")

    def translate(request, respond):
        request["HTTP_AUTHORIZATION"] = (
            "AWS4-HMAC-SHA256 Credential=made-up/20000101/us-east-1/s3/aws4_request"
        )
        if source := request.pop("HTTP_X_GOOG_COPY_SOURCE", None):
            request["HTTP_X_AMZ_COPY_SOURCE"] = source
        # Google's client escapes the slashes of a key too.
        for name in ("RAW_URI", "REQUEST_URI"):
            path, mark, query = request[name].partition("?")
            request[name] = re.sub("%2F|%2D", lambda escape: unquote(escape[0]), path) + mark + query
        return moto(request, respond)

    server = make_server("127.0.0.1", 0, translate, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    account = dict.fromkeys(["client_email", "private_key", "private_key_id"], "made-up")
    account.update(gcs_base_url=f"http://127.0.0.1:{server.port}", disable_oauth=True)
    set_only(monkeypatch, "GOOGLE_", SERVICE_ACCOUNT_KEY=json.dumps(account))
    yield (
        f"gs://{bucket.name}",
        lambda: {
            key: bucket.s3.get_object(Bucket=bucket.name, Key=key)["Body"].read() for key in bucket.keys()
        },
    )
    server.shutdown()


@pytest.mark.parametrize("store", ["azure", "google"])
def test_an_object_becomes_a_table_that_is_replaced(store, request, tmp_path):
    url, fetch_all = request.getfixturevalue(store)
    ids = np.arange(ROWS)
    noise = np.random.default_rng(1).integers(0, 1 << 62, ROWS)
    table = pa.table({"id": ids, "origin": pa.array(ORIGINS).take(ids % 4), "noise": noise})
    colbridge.write(table, f"{url}/in.orc")
    options = {"to": "parquet", "partition_by": ["origin"]}
    colbridge.convert(f"{url}/in.orc", f"{url}/out/", where="id < 10", **options)
    colbridge.convert(f"{url}/in.orc", f"{url}/out/", existing="replace", **options)

    objects = fetch_all()
    assert sorted(name for name in objects if not name.endswith(".parquet")) == ["in.orc", "out/_SUCCESS"]
    for name, content in objects.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    found = duckdb.sql(f"SELECT id, origin, noise FROM '{tmp_path}/out/*/*.parquet' ORDER BY id")
    assert pa.table(found).cast(table.schema) == table

    some = colbridge.open(f"{url}/out", columns=["id"], where="origin = 'a b%' AND id < 10")
    assert pa.table(some)["id"].to_pylist() == [2, 6]
    with pytest.raises(FileNotFoundError):
        colbridge.open(f"{url}/missing.orc")
