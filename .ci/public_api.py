"""Lists the crate's public items from rustdoc's pages, so that a change to them shows as a diff.

usage: public_api.py target/doc/colbridge > .ci/public-api.txt
"""

import html
import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

DECLARATION = re.compile(r'<pre class="rust item-decl">(.*?)</pre>', re.DOTALL)
HEADER = re.compile(
    r'<section id="([^"]*)" class="([^"]*)">(?:(?!</section>).)*?class="code-header">(.*?)</h\d>', re.S
)
# No line of a release's listing may change, so a later feature gets a line of its own.
FIRST_FEATURES = {
    *("default", "parquet", "orc", "clickhouse", "velox", "gitdb", "ipc", "threads", "cli", "object-store"),
    *("datafusion", "brotli", "gzip", "lz4", "lzo", "snappy", "zstd"),
}
PROMISED_AUTO_TRAITS = re.compile(r"^impl.* (Send|Sync) for ")


def text(markup: str) -> str:
    plain = " ".join(html.unescape(re.sub(r"<[^>]+>", "", markup.replace("<div", " <div"))).split())
    plain = re.sub(r"Show \d+ \w+ ", "", plain)
    return re.sub(r",? \)", ")", plain.replace("( ", "(")).removesuffix(" ⓘ")


def items(page: str) -> Iterator[str]:
    yield from map(text, DECLARATION.findall(page))
    own, _, automatic = page.partition('id="blanket-implementations"')[0].partition(
        'id="synthetic-implementations"'
    )
    for anchor, classes, header in HEADER.findall(own):
        if "trait-impl" not in classes and not anchor.startswith("variant."):
            yield text(header)
    yield from filter(
        PROMISED_AUTO_TRAITS.match, (text(header) for _, _, header in HEADER.findall(automatic))
    )


def main(folder: Path) -> None:
    manifest = tomllib.loads((Path(__file__).parent.parent / "Cargo.toml").read_text())
    features = set(manifest["features"])
    print("features:", ", ".join(sorted(features & FIRST_FEATURES)))
    for feature in sorted(features - FIRST_FEATURES):
        print("feature:", feature)
    for path in sorted(folder.rglob("*.*.html")):
        name = "::".join([*path.parent.relative_to(folder).parts, path.name.split(".")[1]])
        for item in sorted(set(items(path.read_text()))):
            print(f"{name}: {item}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
