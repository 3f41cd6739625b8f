"""Races colbridge against its peers and prints Markdown tables; times are in ms. See benches/run."""

import argparse
import os
import tempfile
from pathlib import Path

PARTS = ["read", "write", "convert"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--binaries", type=Path, required=True)
    parser.add_argument("--chart", type=Path, help="where to draw the reading ratios")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")

    # Polars sizes its pool when it is imported.
    os.environ["POLARS_MAX_THREADS"] = "1"
    import chart
    import converting
    import reading
    import writing
    from harness import Setup
    from tables import make_missing

    data = Path(os.environ["COLBRIDGE_BENCH_DATA"]).resolve()
    make_missing(data)
    with tempfile.TemporaryDirectory(dir=data) as scratch:
        setup = Setup(arguments.binaries.resolve(), data, Path(scratch))
        if "read" in arguments.parts:
            ratios = reading.race(setup)
            if arguments.chart:
                arguments.chart.write_text(chart.draw(ratios))
        if "write" in arguments.parts:
            writing.race(setup)
        if "convert" in arguments.parts:
            converting.race(setup)


if __name__ == "__main__":
    main()
