"""The manual's shell, SQL and Python examples run, page by page. Its Rust examples are doctests."""

import base64
import datetime as dt
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import colbridge
import pyarrow as pa
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# `.ci/run` has these in steps of its own.
BUILDS = re.compile(r"^(?:\w+=\S+ )?((?:cargo|pip|benches/run|fuzz/run)\b.*)", re.MULTILINE)
CLICKHOUSE_CLIENT = """
import shutil, sys
import chdb.session

query = sys.argv[2]
if query.startswith("INSERT"):
    with open("inserted", "wb") as file:
        shutil.copyfileobj(sys.stdin.buffer, file)
    query = query.replace(" FORMAT ", " FROM INFILE 'inserted' FORMAT ")
query, _, output = (query, "", "") if query.startswith("INSERT") else query.partition(" FORMAT ")
sys.stdout.buffer.write(chdb.session.Session("clickhouse").query(query, output or "TSV").bytes() or b"")
"""


def examples(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def home(tmp_path, s3):
    """The samples, the programs, and the files that the manual takes for granted."""
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/colbridge").symlink_to(os.environ["COLBRIDGE_WITH_SQL"])
    (tmp_path / "bin/clickhouse-client").write_text(f"#!{sys.executable}{CLICKHOUSE_CLIENT}")
    (tmp_path / "bin/clickhouse-client").chmod(0o755)
    s3.create_bucket(Bucket="lake")
    shutil.copy(ROOT / "tests/fixtures/annotated/variant.parquet", tmp_path / "events.parquet")
    shutil.copy(ROOT / "tests/fixtures/clickhouse/dynamic.native", tmp_path / "logs.native")

    def encoded(columns, format, **settings):
        file = io.BytesIO()
        colbridge.write(pa.table(columns), file, format, settings=settings)
        return file.getvalue()

    (tmp_path / "page.gitdb").write_bytes(encoded({"id": [42], "name": ["tea"], "price": [3.5]}, "gitdb"))
    spilled = {"id": [1], "at": [dt.datetime(2024, 7, 4)]}
    (tmp_path / "spill.presto").write_bytes(
        encoded(spilled, "presto", lossless_timestamps=True, nulls_first=True)
    )
    page = encoded({"id": [1], "client": pa.array([bytes(16)], pa.uuid())}, "presto")
    (tmp_path / "response.json").write_text(json.dumps({"binaryData": [base64.b64encode(page).decode()]}))
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_examples_of_a_page_run(page, home):
    environment = {**os.environ, "PATH": f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    for language, text in examples(page):
        assert language in ("sh", "sql", "python", "rust", "text")
        command = {
            "sh": ["bash", "-euo", "pipefail", "-c", BUILDS.sub("", text)],
            "sql": ["colbridge", "sql", text],
            "python": [sys.executable, "-c", text],
        }.get(language)
        if command:
            done = subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, text + done.stderr
        if language == "rust":
            assert f'"../{page.relative_to(ROOT)}"' in (ROOT / "src/manual.rs").read_text()


def test_ci_has_each_command_that_builds():
    steps = [set(line.split()) for line in (ROOT / ".ci/run").read_text().splitlines()]
    scripts = [text for page in PAGES for language, text in examples(page) if language == "sh"]
    commands = BUILDS.findall("".join(scripts))
    assert commands
    for command in commands:
        # CI does not optimise, and gives the programs smaller jobs.
        words = set(re.split(r" -- | # | \[", command)[0].split()) - {"--release"}
        assert any(words <= step for step in steps), command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_of_a_page_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
