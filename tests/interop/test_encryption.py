"""pyarrow and colbridge read each other's encrypted Parquet."""

import base64
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pyarrow.parquet.encryption as pe
import pytest
from support import run

from clickhouse import convert

TABLE = pa.table(
    {
        "id": range(3000),
        "name": [f"secret {n % 70}" for n in range(3000)],
        "list": [[n, None] for n in range(3000)],
    }
)
MODES = [(algorithm, footer) for algorithm in ("AES_GCM_V1", "AES_GCM_CTR_V1") for footer in (False, True)]


def key_file(folder, keys):
    (folder / "keys").write_text("".join(f"{name} = {key.hex()}\n" for name, key in keys.items()))
    return f"key_file={folder / 'keys'}"


def settings(algorithm, plaintext_footer):
    return (
        f"--set=ctr_pages={str('CTR' in algorithm).lower()}",
        f"--set=plaintext_footer={str(plaintext_footer).lower()}",
    )


@pytest.fixture
def plain(tmp_path):
    pq.write_table(TABLE, tmp_path / "plain.parquet")
    return tmp_path / "plain.parquet"


@pytest.mark.parametrize("page_version", [1, 2])
@pytest.mark.parametrize(("algorithm", "plaintext_footer"), MODES)
def test_one_key_and_a_prefix(plain, tmp_path, algorithm, plaintext_footer, page_version):
    key = bytes(range(16 * page_version))
    keys = key_file(tmp_path, {"footer": key})
    theirs = tmp_path / "theirs.parquet"
    properties = pe.create_encryption_properties(
        key,
        aad_prefix=b"t/1",
        store_aad_prefix=False,
        encryption_algorithm=algorithm,
        plaintext_footer=plaintext_footer,
    )
    pages = {"row_group_size": 1100, "max_rows_per_page": 300, "write_page_index": True}
    pq.write_table(
        TABLE, theirs, encryption_properties=properties, data_page_version=f"{page_version}.0", **pages
    )
    assert "aad_prefix" in run("check", theirs, "--input-set", keys).stderr
    back = convert(theirs, tmp_path / "back.parquet", "--input-set", keys, "--input-set", "aad_prefix=t/1")
    assert pq.read_table(back).to_pylist() == TABLE.to_pylist()

    choices = [keys, "footer_key=footer", "aad_prefix=t/2", "stored_aad_prefix=false", "row_group_rows=1100"]
    choices += ["page_rows=300", f"page_version={page_version}", "bloom_filter=true"]
    flags = [f"--set={choice}" for choice in choices]
    ours = convert(plain, tmp_path / "ours.parquet", *flags, *settings(algorithm, plaintext_footer))
    assert b"secret" not in ours.read_bytes()
    properties = pe.create_decryption_properties(key, aad_prefix=b"t/2")
    assert pq.ParquetFile(ours, decryption_properties=properties).read().to_pylist() == TABLE.to_pylist()
    with pytest.raises((OSError, pa.ArrowInvalid)):
        pq.ParquetFile(
            ours, decryption_properties=pe.create_decryption_properties(key, aad_prefix=b"t/1")
        ).read()


class OpenKms(pe.KmsClient):
    """Wraps nothing, so that a key can be read from its metadata. It notes each one."""

    def __init__(self, keys):
        super().__init__()
        self.keys = keys

    def wrap_key(self, key, name):
        self.keys[name] = key
        return base64.b64encode(key)

    def unwrap_key(self, wrapped, name):
        return base64.b64decode(wrapped)


def key_metadata(name, key, is_footer):
    material = {
        "keyMaterialType": "PKMT1",
        "internalStorage": True,
        "isFooterKey": is_footer,
        "masterKeyID": name,
    }
    material |= {"wrappedDEK": base64.b64encode(key).decode(), "doubleWrapping": False}
    return json.dumps(material | {"kmsInstanceID": "DEFAULT", "kmsInstanceURL": "DEFAULT"})


@pytest.mark.parametrize(("algorithm", "plaintext_footer"), MODES)
def test_column_keys(plain, tmp_path, algorithm, plaintext_footer):
    keys = {}
    factory = pe.CryptoFactory(lambda _: OpenKms(keys))
    configuration = pe.EncryptionConfiguration(
        footer_key="footer",
        column_keys={"name": ["name"]},
        encryption_algorithm=algorithm,
        plaintext_footer=plaintext_footer,
        double_wrapping=False,
    )
    theirs = tmp_path / "theirs.parquet"
    properties = factory.file_encryption_properties(pe.KmsConnectionConfig(), configuration)
    pq.write_table(TABLE, theirs, encryption_properties=properties)
    only_footer = "--input-set", key_file(tmp_path, {"footer": keys["footer"]})
    assert run("check", theirs, *only_footer, "--columns", "id,list").returncode == 0
    assert '"name"' in run("check", theirs, *only_footer).stderr
    back = convert(theirs, tmp_path / "back.parquet", "--input-set", key_file(tmp_path, keys))
    assert pq.read_table(back).to_pylist() == TABLE.to_pylist()

    choices = [key_file(tmp_path, keys), f"footer_key={key_metadata('footer', keys['footer'], True)}"]
    choices += [f"column_key.name={key_metadata('name', keys['name'], False)}", "plaintext_columns=true"]
    flags = [f"--set={choice}" for choice in choices]
    ours = convert(plain, tmp_path / "ours.parquet", *flags, *settings(algorithm, plaintext_footer))
    assert b"secret" not in ours.read_bytes()
    properties = factory.file_decryption_properties(pe.KmsConnectionConfig())
    chosen = pq.read_table(ours, decryption_properties=properties, filters=[("name", "=", "secret 69")])
    assert chosen.sort_by([("id", "descending")])["id"].to_pylist() == list(range(69, 3000, 70))[::-1]
    if plaintext_footer:
        assert pq.ParquetFile(ours).read(["id"])["id"] == TABLE["id"]
