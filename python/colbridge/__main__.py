"""The `colbridge` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would run only after the command has returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command(["colbridge", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
