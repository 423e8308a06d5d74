#!/usr/bin/env python3
"""Times how long each fuzzer takes to find the bugs in `subjects/strict/planted`.

    benchmarks/planted.py DATA OUT [--seconds 60] [--trials 3] [--fuzzers FUZZER,...] [SUBJECT...]

OUT keeps the binaries and the result of each campaign, so a second call runs only what is missing.
"""

import argparse
import math
import time
from pathlib import Path

from fuzzers import HERE, Campaign, Subject, add_options, cell, compare

# Each subject with the language of its seeds.
SUBJECTS = {"nesting": "json", "subquery": "sql", "statements": "lua", "boundary": "json", "invalid": "xml", "keyword": "sql"}


def measure(campaign: Campaign, seconds: int) -> float:
    """Gives the seconds until an input was saved on which the plain binary meets the planted bug."""
    seen: set[Path] = set()

    def is_found() -> bool:
        new = {*campaign.crashes.glob("crash-*"), *campaign.crashes.glob("panic-*")} - seen
        seen.update(new)
        return any(":\nplanted\n" in campaign.subject.replay(file).stderr for file in new)

    started = time.monotonic()
    has_found = campaign.run(seconds, is_found)
    return time.monotonic() - started if has_found else math.inf


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    add_options(parser, seconds=60, fuzzers=["ours", "libfuzzer"])
    parser.add_argument("subjects", nargs="*")
    options = parser.parse_intermixed_args()
    names = options.subjects or list(SUBJECTS)
    seeds = {name: options.data / "real" / SUBJECTS[name] / "seeds" for name in names}
    subjects = [Subject(HERE / "subjects/strict" / name, seeds[name], options.out / name) for name in names]
    results = compare(subjects, options, lambda campaign: measure(campaign, options.seconds))

    def show(seconds: float) -> str:
        return f"{seconds:.1f}" if seconds < math.inf else f"over {options.seconds}"

    print(f"| Bug | {' | '.join(options.fuzzers)} |\n|---|{'--:|' * len(options.fuzzers)}")
    for name in names:
        print(f"| {name} | {' | '.join(cell(results[name, fuzzer], show) for fuzzer in options.fuzzers)} |")


if __name__ == "__main__":
    main()
