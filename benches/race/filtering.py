"""Reading the rows that pass a filter, on one core. They lie all over the file, so nothing is pruned."""

from functools import partial
from pathlib import Path

import numpy as np
import polars
from harness import Contender, Setup, best_ms, one_core, print_header, print_row, warmed

COLUMNS = {"lineitem": "l_partkey", "clicks": "user_id"}
FILES = {
    "Parquet from pyarrow": "pyarrow.parquet",
    "Parquet from DuckDB": "duckdb.parquet",
    "ORC, Snappy": "snappy.orc",
}
SHARES = [0.001, 0.1, 0.9]
# A tenth is to be told apart, on a machine that may be shared.
ROUNDS = 9
# Our aims, as the least ratio. The peers' hold for the smallest share.
AIMS = {"Scan, then filter": 1 / 1.1, "parquet crate": 1.5, "Polars": 1.0}


def with_polars(path: Path, column: str, bound: int) -> Contender:
    """The faster of its engines."""
    query = polars.scan_parquet(path).filter(polars.col(column) < bound)
    streaming = warmed(lambda: sum(map(len, query.collect_batches())))
    in_memory = warmed(lambda: query.collect(engine="in-memory"))
    return lambda: min(streaming(), in_memory())


def race(setup: Setup) -> None:
    print_header("Table", "File", "Rows kept", "colbridge", *AIMS)
    for table in filter(COLUMNS.__contains__, setup.tables):
        column = COLUMNS[table]
        values = setup.source(table)[column].to_numpy()
        for label, ending in FILES.items():
            path = setup.data / f"{table}.{ending}"
            for share in SHARES:
                bound = int(np.quantile(values, share))
                rows = int((values < bound).sum())
                contenders: list[Contender] = [
                    partial(setup.rust, "own", rows, job, path, column, bound)
                    for job in ("filter", "scan-then-filter")
                ]
                if path.suffix == ".parquet":
                    contenders.append(partial(setup.rust, "peer", rows, "filter", path, column, bound))
                    contenders.append(with_polars(path, column, bound))
                with one_core():
                    ours, *others = best_ms(*contenders, rounds=setup.rounds(ROUNDS))
                cells = [""] * len(AIMS)
                for place, (time, aim) in enumerate(zip(others, AIMS.values(), strict=False)):
                    is_short = time / ours < aim and (place == 0 or share == SHARES[0])
                    cells[place] = f"{time:.0f}, **{time / ours:.2f}x**" + is_short * f" (aim {aim:.2g})"
                print_row([table, label, f"{share:.1%}", f"{ours:.0f}", *cells])
