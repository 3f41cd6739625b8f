"""Shows from libFuzzer's coverage that a target's inputs reach its decoders, and what stands before them."""

import re

# How many of a function's edges were taken, and its path within its crate.
FUNCTION = re.compile(
    r"^(?:UN)?COVERED_FUNC: hits: \d+ edges: (\d+)/\d+ <*(?:colbridge|snappy)::(\S+)", re.MULTILINE
)
# Inputs that stop at a checksum or a magic number reach next to nothing.
LOWEST_SHARE = 0.2

DECOMPRESSION = "compression::decompress"
MODULES = {
    "parquet": ["parquet::read", "parquet::encoding", "parquet::crypto", DECOMPRESSION],
    "orc": ["orc::read", "orc::encoding", DECOMPRESSION],
    "native": ["clickhouse::read", "clickhouse::frames", "compression::whole_file"],
    "velox": ["velox::vector"],
    "presto": ["velox::presto", DECOMPRESSION],
    "block": ["velox::presto"],
    "unsaferow": ["velox::rows", DECOMPRESSION],
    "compactrow": ["velox::rows", DECOMPRESSION],
    "gitdb": ["gitdb::read"],
    "arrow": ["ipc::messages"],
    "arrows": ["ipc::messages"],
    "velox_type": ["velox::types"],
    "clickhouse_type": ["clickhouse::types"],
    "snappy": ["kernels::snappy"],
    "round_trip": ["parquet::write", "orc::write", "clickhouse::write", "velox::write", "gitdb::write"],
}


def shares(target: str, log: str) -> dict[str, float]:
    """For each of the target's modules, the share of its functions that ran."""
    functions = FUNCTION.findall(log)

    def share(module: str) -> float:
        ran = [int(taken) > 0 for taken, path in functions if path.startswith(f"{module}::")]
        return sum(ran) / max(len(ran), 1)

    return {module: share(module) for module in MODULES[target]}
