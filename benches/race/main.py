"""Races colbridge against its peers and prints Markdown tables; times are in ms. See benches/run."""

import argparse
import os
import tempfile
from pathlib import Path

PARTS = ["read", "further", "filter", "write", "convert", "scale", "python"]
TRIAL_SHARE = 0.01


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--binaries", type=Path, required=True)
    parser.add_argument("--chart", type=Path, help="where to draw the reading ratios")
    parser.add_argument("--tables", nargs="+", help="only these tables")
    parser.add_argument("--trial", action="store_true", help="small tables and one round")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")

    # Polars sizes its pool when it is imported.
    os.environ["POLARS_MAX_THREADS"] = "1"
    import chart
    import converting
    import filtering
    import reading
    import writing
    from files import make_missing
    from harness import Setup
    from tables import TABLES

    data = Path(os.environ["COLBRIDGE_BENCH_DATA"]).resolve()
    tables = arguments.tables or list(TABLES)
    make_missing(data, tables, TRIAL_SHARE if arguments.trial else 1.0)
    with tempfile.TemporaryDirectory(dir=data) as scratch:
        setup = Setup(arguments.binaries.resolve(), data, Path(scratch), tables, arguments.trial)
        if "read" in arguments.parts:
            ratios = reading.race(setup, reading.USUAL)
            if arguments.chart:
                arguments.chart.write_text(chart.draw(ratios))
        if "further" in arguments.parts:
            reading.race(setup, reading.FURTHER)
        if "filter" in arguments.parts:
            filtering.race(setup)
        if "write" in arguments.parts:
            writing.race(setup)
        if "convert" in arguments.parts:
            converting.race(setup)
        if "scale" in arguments.parts:
            converting.scale(setup)
        if "python" in arguments.parts:
            import from_python

            from_python.race(setup)


if __name__ == "__main__":
    main()
