"""The command under test, which `$COLBRIDGE` names, and the folder of reference material."""

import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("COLBRIDGE_SHARED", ROOT.parent / "shared"))


def run(*arguments):
    """The finished process, whether it succeeded or not."""
    command = [os.environ["COLBRIDGE"], *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)


def colbridge(*arguments):
    """The finished process, which must have succeeded."""
    process = run(*arguments)
    assert process.returncode == 0, process.stderr
    return process
