"""Runs built fuzz targets, and reports their time, runs, findings and coverage. See fuzz/run.

usage: drive.py BINARIES SECONDS TARGET...      with 0 seconds, each input of the corpus runs once
"""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import reach

FUZZ = Path(__file__).resolve().parent
CORPUS = Path(os.environ["COLBRIDGE_FUZZ_CORPUS"])
AT_ONCE = 2
FLAGS = [
    "-max_len=16384",
    "-timeout=20",
    "-malloc_limit_mb=512",
    "-rss_limit_mb=4096",
    "-entropic_scale_per_exec_time=1",
    "-print_final_stats=1",
    "-print_coverage=1",
]
# The default remembers where each freed block came from, which halves the speed.
SANITIZER = {"ASAN_OPTIONS": "malloc_context_size=0:quarantine_size_mb=32:detect_odr_violation=0"}


@dataclass
class Outcome:
    target: str
    processor_seconds: float
    runs: int
    edges: int
    reached: dict[str, float]
    has_failed: bool


def fuzz(binaries: Path, seconds: int, target: str) -> Outcome:
    """Stops at the first finding, whose input and log are left in fuzz/artifacts."""
    artifacts = FUZZ / "artifacts" / target
    artifacts.mkdir(parents=True, exist_ok=True)
    log = artifacts / "log"
    command = [binaries / target, CORPUS / target, f"-artifact_prefix={artifacts}/", *FLAGS]
    end = f"-max_total_time={seconds}" if seconds else "-runs=0"
    with log.open("w") as output:
        process = subprocess.Popen([*map(str, command), end], stderr=output, env=os.environ | SANITIZER)
        _, status, usage = os.wait4(process.pid, 0)
    text = log.read_text(errors="replace")

    def last(pattern: str) -> int:
        return int(["0", *re.findall(pattern, text)][-1])

    runs = last(r"number_of_executed_units: (\d+)")
    reached = reach.shares(target, text)
    has_failed = status != 0 or runs == 0 or min(reached.values()) < reach.LOWEST_SHARE
    return Outcome(target, usage.ru_utime + usage.ru_stime, runs, last(r" cov: (\d+)"), reached, has_failed)


def main(binaries: Path, seconds: int, targets: list[str]) -> int:
    print("| Target | Processor minutes | Runs | Edges | Functions reached | Finding |")
    print("|---" * 6 + "|")
    has_failed = False
    with ThreadPoolExecutor(AT_ONCE) as pool:
        for done in pool.map(partial(fuzz, binaries, seconds), targets):
            finding = f"fuzz/artifacts/{done.target}/log" if done.has_failed else "none"
            minutes = done.processor_seconds / 60
            reached = ", ".join(f"{part} {share:.0%}" for part, share in done.reached.items())
            print(
                f"| {done.target} | {minutes:.1f} | {done.runs} | {done.edges} | {reached} | {finding} |",
                flush=True,
            )
            has_failed |= done.has_failed
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]))
