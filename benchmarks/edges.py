#!/usr/bin/env python3
"""Counts the edges that each fuzzer reaches, on one binary that has none of our code.

    benchmarks/edges.py OUT [--seconds 60] [--early 10,...] [--trials 3] [--fuzzers FUZZER,...] TARGET=SEEDS...

TARGET is `FUZZ_DIR/NAME`, or a binary that has the engine, with one named `plain` beside it. The
target's corpus, artifacts and grammar are deleted before each trial. With `--early`, the same campaigns
are also counted after each of these times. After each rival's edges stands the ratio of ours to them.

OUT keeps the binaries and the result of each campaign, so a second call runs only what is missing.
"""

import argparse
import contextlib
import re
import shutil
import statistics
import subprocess
import tempfile
import threading
from pathlib import Path

from fuzzers import Campaign, Command, Subject, add_options, cell, compare, path_pair


def edges(subject: Subject, corpus: Path) -> int:
    """Merging goes on past inputs that crash."""
    with tempfile.TemporaryDirectory() as merged:
        flags = ["-merge=1", "-timeout=5", "-exact_artifact_path=/dev/null"]
        command: Command = [subject.plain, *flags, merged, corpus, subject.folder / "seeds"]
        log = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True).stderr
    return int(re.findall(r"(\d+) new coverage edges", log)[-1])


def copy_inputs(corpus: Path, copy: Path) -> None:
    copy.mkdir()
    for file in corpus.glob("[!.]*"):
        # libFuzzer deletes an input when it finds a shorter one.
        with contextlib.suppress(FileNotFoundError):
            shutil.copyfile(file, copy / file.name)


def measure(campaign: Campaign, seconds: int, early: list[int]) -> dict[str, int]:
    """Gives the edges by the seconds after which they were counted."""
    corpora = {time: campaign.work / f"after-{time}" for time in early}
    timers = [threading.Timer(time, copy_inputs, [campaign.corpus, copy]) for time, copy in corpora.items()]
    for timer in timers:
        timer.start()
    campaign.run(seconds)
    for timer in timers:
        timer.join()
    corpora[seconds] = campaign.corpus.resolve()
    return {str(time): edges(campaign.subject, corpus) for time, corpus in corpora.items()}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    add_options(parser, seconds=60, fuzzers=["ours", "libfuzzer"])
    parser.add_argument("--early", type=lambda text: [int(time) for time in text.split(",")], default=[])
    parser.add_argument("subjects", nargs="+", type=path_pair)
    options = parser.parse_intermixed_args()
    subjects = [Subject(target, seeds, options.out / target.name) for target, seeds in options.subjects]
    results = compare(subjects, options, lambda campaign: measure(campaign, options.seconds, options.early))

    times = [str(time) for time in [*options.early, options.seconds]]
    for index, subject in enumerate(subjects):
        name = subject.target.name
        row = {"Target": name}
        for time in times:
            counts = {fuzzer: [trial[time] for trial in results[name, fuzzer]] for fuzzer in options.fuzzers}
            for fuzzer, own in counts.items():
                row[f"{fuzzer}, {time} s"] = cell(own)
                if fuzzer != "ours" and "ours" in counts:
                    ratio = statistics.median(counts["ours"]) / statistics.median(own)
                    row[f"Ratio to {fuzzer}, {time} s"] = f"{ratio:.2f}"
        if index == 0:
            print(f"| {' | '.join(row)} |\n|---|{'--:|' * (len(row) - 1)}")
        print(f"| {' | '.join(row.values())} |")


if __name__ == "__main__":
    main()
