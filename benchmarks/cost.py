#!/usr/bin/env python3
"""Measures the share of the fuzzing process's time that goes into our mutator. It needs `perf`.

    benchmarks/cost.py OUT [--seconds 30] [--trials 3] TARGET=SEEDS...

TARGET is `FUZZ_DIR/NAME`. The campaign learns its grammar as usual, in other processes, which are not
counted. The share is that of the samples with the mutator on their stack, so it includes the
mutations that libFuzzer makes for it.

OUT keeps the result of each campaign, so a second call runs only what is missing.
"""

import argparse
import signal
import statistics
import subprocess
from collections import defaultdict

from fuzzers import Campaign, Command, Subject, add_options, compare, path_pair

# The functions through which the mutator is called, and its own in case a stack is cut off.
MUTATOR = ["LLVMFuzzerCustom", "engine::mutation::", "arvada_core::mutate::"]
# Only the threads that fuzz have this function on their stack.
FUZZING = "fuzzer::Fuzzer::MutateAndTestOne"


def measure(campaign: Campaign, seconds: int) -> float:
    samples = campaign.work / "samples"
    record: Command = ["perf", "record", "-q", "-F", "199", "--call-graph", "dwarf,4096", "-o", samples]
    # perf must get the chance to finish its file.
    campaign.command, campaign.stop = [*record, *campaign.command], signal.SIGINT
    campaign.run(seconds)
    script: Command = ["perf", "script", "--no-inline", "-F", "tid,ip,sym", "-i", samples]
    threads = defaultdict(list)
    for stack in subprocess.check_output(script, text=True, errors="replace").strip().split("\n\n"):
        threads[stack.split()[0]].append(stack)
    fuzzing = [stacks for stacks in threads.values() if any(FUZZING in stack for stack in stacks)]
    return statistics.mean(any(name in stack for name in MUTATOR) for stacks in fuzzing for stack in stacks)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    add_options(parser, seconds=30, fuzzers=["ours"])
    parser.add_argument("subjects", nargs="+", type=path_pair)
    options = parser.parse_intermixed_args()
    subjects = [Subject(target, seeds, options.out / target.name) for target, seeds in options.subjects]
    results = compare(subjects, options, lambda campaign: measure(campaign, options.seconds))

    shares = {name: statistics.median(trials) for (name, _), trials in results.items()}
    print("| Target | Share of time |\n|---|--:|")
    for name, share in [*shares.items(), ("Median", statistics.median(shares.values()))]:
        print(f"| {name} | {share:.1%} |")


if __name__ == "__main__":
    main()
