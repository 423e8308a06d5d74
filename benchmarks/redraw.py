#!/usr/bin/env python3
"""Learns from fuzz targets with seeds that are drawn at random, and prints the mean scores.

    benchmarks/redraw.py OUT [--seeds N] [--no-words] FUZZ_DIR/NAME=DATA...

DATA has `seeds/` and `test.jsonl`. For each run, their valid inputs are dealt out again. The target
NAME is learned from, and NAME_verdict beside it gives the parser's real result. Results are kept in
OUT, and only missing ones are measured.
"""

import argparse
import json
import random
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from fuzzers import CORES, Command, Subject, path_pair
from score import read_tests, write

# Each column's key in the reports of `learn` and `eval`, and its number of decimals.
COLUMNS = {"recall": 3, "precision": 3, "validity": 3, "rules": 0, "seconds": 0}

Scores = dict[str, float]


def arvada(subcommand: str, subject: Subject, *options: str | Path) -> str:
    command: Command = ["cargo", "arvada-fuzz", subcommand, *subject.cargo_options(), *options]
    with (subject.folder / "log").open("a") as log:
        return subprocess.run(command, stdout=subprocess.PIPE, stderr=log, text=True, check=False).stdout


def referee(subject: Subject) -> Subject:
    return replace(subject, target=subject.target.with_name(f"{subject.target.name}_verdict"))


def valid_inputs(subject: Subject) -> tuple[list[bytes], int]:
    """The distinct valid inputs of the data set, and how many valid seeds it has."""
    seeds = {path.read_bytes() for path in subject.seeds.iterdir()}
    with tempfile.TemporaryDirectory() as work:
        files = write(Path(work) / "all", sorted(seeds.union(read_tests(subject.seeds.parent))))
        verdicts = [line.split(maxsplit=1) for line in arvada("judge", referee(subject), *files).splitlines()]
        valid = sorted(Path(path).read_bytes() for verdict, path in verdicts if verdict == "valid")
    if not valid:
        raise SystemExit(f"no input is valid: see {subject.folder / 'log'}")
    return valid, len(seeds.intersection(valid))


def measure(subject: Subject, dealt: list[list[bytes]], grammar: Path, options: list[str]) -> Scores:
    """A run that ends without a grammar scores zero."""
    subject.forget_verdicts()
    grammar.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as work:
        seeds, tests = Path(work) / "seeds", Path(work) / "tests"
        write(seeds, dealt[0])
        write(tests, dealt[1])
        learned = arvada("learn", subject, "--grammar", grammar, "--seeds", seeds, "--json", *options)
        if not learned:
            return dict.fromkeys(COLUMNS, 0)
        scored = arvada("eval", referee(subject), "--grammar", grammar, "--test", tests, "--json")
    report = json.loads(learned) | json.loads(scored)
    return {key: report[key] for key in COLUMNS}


def row(subject: Subject, inputs: list[bytes], usual_count: int, options: argparse.Namespace) -> list[str]:
    count, flags = options.seeds or usual_count, ["--no-words"] * options.no_words
    runs: list[Scores] = []
    for run in range(options.runs):
        result = subject.folder / f"{count}-seeds{''.join(flags)}-{run}.json"
        if not result.exists():
            drawn = random.Random(run).sample(inputs, len(inputs))
            dealt = [drawn[:count], drawn[count:]]
            scores = measure(subject, dealt, result.with_suffix(".grammar"), [f"--seed={run}", *flags])
            result.write_text(json.dumps(scores))
        runs.append(json.loads(result.read_text()))
    means = [f"{statistics.mean(run[key] for run in runs):.{decimals}f}" for key, decimals in COLUMNS.items()]
    recalls = [run["recall"] for run in runs]
    return [subject.target.name, str(count), f"{means[0]} ({min(recalls):.2f} to {max(recalls):.2f})", *means[1:]]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("out", type=lambda text: Path(text).absolute())
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seeds", type=int, help="how many to draw [default: as many as the set has]")
    parser.add_argument("--no-words", action="store_true", help="do not look for syntax by coverage")
    parser.add_argument("subjects", nargs="+", type=path_pair)
    options = parser.parse_args()
    subjects = [Subject(target, data / "seeds", options.out / target.name) for target, data in options.subjects]
    for subject in subjects:
        subject.build("ours")
    # This builds the referees, so that nothing is built beside a run.
    sets = [valid_inputs(subject) for subject in subjects]
    print("| target | seeds |", " | ".join(COLUMNS), "|")
    with ThreadPoolExecutor(len(CORES)) as pool:
        for cells in pool.map(lambda subject, own: row(subject, own[0], own[1], options), subjects, sets):
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
