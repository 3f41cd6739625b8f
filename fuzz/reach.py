"""Shows from libFuzzer's coverage that a target's inputs reach its decoders, and what stands before them."""

import re
from collections import Counter

# A function, with its edges that were taken, all its edges, and its file.
FUNCTION = re.compile(r"^(?:UN)?COVERED_FUNC: hits: \d+ edges: (\d+)/(\d+) .* (\S+\.rs):\d+$", re.MULTILINE)
# Inputs that stop at a checksum or a magic number reach a few percent.
LOWEST_SHARE = 0.2

DECOMPRESSION = "compression/decompress.rs"
DECODERS = {
    "parquet": ["parquet/read/", "parquet/encoding/", "parquet/crypto/", DECOMPRESSION],
    "orc": ["orc/read/", "orc/encoding/", DECOMPRESSION],
    "native": ["clickhouse/read/", "clickhouse/frames.rs", "compression/whole_file.rs"],
    "velox": ["velox/vector/"],
    "presto": ["velox/presto/", DECOMPRESSION],
    "block": ["velox/presto/"],
    "unsaferow": ["velox/unsafe_row/", DECOMPRESSION],
    "compactrow": ["velox/compact_row/", DECOMPRESSION],
    "gitdb": ["gitdb/read/"],
    "arrow": ["ipc/"],
    "arrows": ["ipc/"],
    "velox_type": ["velox/types/"],
    "clickhouse_type": ["clickhouse/types/"],
    "snappy": ["kernels/snappy/"],
    "round_trip": ["parquet/write/", "orc/write/", "clickhouse/write/", "velox/write/", "gitdb/write/"],
}


def shares(target: str, log: str) -> dict[str, float]:
    """For each of the target's parts of `src/`, the share of its functions that ran."""
    ran: Counter[str] = Counter()
    present: Counter[str] = Counter()
    for taken, _, path in FUNCTION.findall(log):
        for part in DECODERS[target]:
            if f"/src/{part}" in path:
                present[part] += 1
                ran[part] += int(taken) > 0
    return {part: ran[part] / max(present[part], 1) for part in DECODERS[target]}
