#!/usr/bin/env python3
"""Counts the real bugs that each fuzzer finds in the old releases of `subjects/old`.

    benchmarks/faults.py DATA OUT [--seconds 120] [--trials 3] [--fuzzers FUZZER,...] [SUBJECT...]

A bug is a place at which the plain binary panics, and all overflows of the stack in one crate count
as one more. Hangs and a lack of memory do not count. After the table come the bugs that libFuzzer
finds in every trial and we do not.

OUT keeps the binaries and the result of each campaign, so a second call runs only what is missing.
"""

import argparse
import re
import signal
import subprocess
from pathlib import Path

from fuzzers import FUZZERS, HERE, Campaign, Subject, add_options, cell, compare

OVERFLOW = "stack overflow"

# Each subject with the folder of DATA that has its seeds.
TUNED_ON = {
    "apollo": "real/graphql",
    "bson": "binary/bson",
    "cel": "real/cel",
    "full_moon": "real/lua",
    "liquid": "real/liquid",
    "plist": "binary/plist",
    "simple_asn1": "binary/x509",
    "sqlparser": "real/sql",
}
HELD_OUT = {"fancy_regex": "real/regex", "tera": "real/liquid", "url": "paper/curl", "zip": "binary/zip"}


def bug_of(run: subprocess.CompletedProcess[str]) -> str | None:
    if place := re.search(r"panicked at (?:.*/)?([^/]+/(?:src|fuzz_targets)/.*?:\d+)", run.stderr):
        return place[1]
    if place := re.search(r"panicked at (.*?:\d+)", run.stderr):
        return place[1]
    return OVERFLOW if run.returncode == -signal.SIGSEGV else None


def measure(campaign: Campaign, seconds: int) -> dict[str, str]:
    """Gives each bug with its shortest input, in hexadecimal."""
    campaign.run(seconds)
    bugs = {OVERFLOW: ""} if campaign.has_overflowed else {}
    for file in sorted(campaign.crashes.glob("[!.]*"), key=lambda file: -file.stat().st_size):
        if not file.name.startswith(("timeout-", "slow-", "oom-")) and (bug := bug_of(campaign.subject.replay(file))):
            bugs[bug] = file.read_bytes()[:4096].hex()
    return bugs


def print_misses(results: dict[tuple[str, str], list[dict[str, str]]], names: list[str]) -> None:
    certain = [(name, bug) for name in names for bug in sorted(set.intersection(*map(set, results[name, "libfuzzer"])))]
    print(f"\nlibFuzzer finds {len(certain)} bugs in every trial.")
    for name, bug in certain:
        found = [bug in trial for trial in results[name, "ours"]]
        if not all(found):
            print(f"- {name}, {bug}: we find it in {sum(found)} of {len(found)} trials.")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    add_options(parser, seconds=120, fuzzers=FUZZERS)
    parser.add_argument("subjects", nargs="*")
    options = parser.parse_intermixed_args()
    data, fuzzers = TUNED_ON | HELD_OUT, options.fuzzers
    names = options.subjects or list(data)
    subjects = [Subject(HERE / "subjects/old" / name, options.data / data[name] / "seeds", options.out / name) for name in names]
    results = compare(subjects, options, lambda campaign: measure(campaign, options.seconds))

    print(f"| Crate | {' | '.join(fuzzers)} |\n|---|{'--:|' * len(fuzzers)}")
    groups = {"Tuned on": TUNED_ON, "Held out": HELD_OUT, "All": data}
    rows = {name: [name] for name in names}
    rows |= {title: [name for name in names if name in group] for title, group in groups.items()}
    for title, members in rows.items():
        trials = range(options.trials)
        totals = [[sum(len(results[name, fuzzer][trial]) for name in members) for trial in trials] for fuzzer in fuzzers]
        print(f"| {title} | {' | '.join(map(cell, totals))} |")
    if {"ours", "libfuzzer"} <= set(fuzzers):
        print_misses(results, names)


if __name__ == "__main__":
    main()
