#!/usr/bin/env python3
"""Learns a fuzz target's grammar, scores it by the parser's real result, and prints a table's row.

    benchmarks/score.py DATA --judge COMMAND -- TARGET [OPTIONS OF learn AND judge]

DATA has `seeds/`, and either `test.jsonl` or `test/`. COMMAND is given files, and prints a line
`valid PATH` for each that the real parser accepts. Without it, every input counts as valid.
"""

import argparse
import json
import os
import random
import shlex
import subprocess
import tempfile
from pathlib import Path

GENERATED = 1000
EDITS = 2000


def arvada(*arguments: str | Path) -> list[str]:
    return ["cargo", "arvada-fuzz", *map(str, arguments)]


def output(command: list[str]) -> str:
    return subprocess.run(command, capture_output=True, check=False).stdout.decode(errors="replace")


def read_tests(data: Path) -> list[bytes]:
    if (data / "test").is_dir():
        return [path.read_bytes() for path in sorted((data / "test").iterdir())]
    return [json.loads(line).encode() for line in (data / "test.jsonl").read_bytes().splitlines()]


def edit(tests: list[bytes], dice: random.Random) -> bytes:
    """A test input with a stretch dropped or doubled, a byte put in, or a piece of another."""
    text, donor = dice.choice(tests), dice.choice(tests)
    start, first = dice.randint(0, len(text)), dice.randint(0, len(donor))
    end = start + dice.randint(1, 8)
    new, rest = dice.choice(
        [
            (b"", text[end:]),
            (b"", b""),
            (bytes([dice.randint(32, 126)]), text[start:]),
            (text[start:end], text[start:]),
            (donor[first : first + dice.randint(1, 24)], text[end:]),
        ]
    )
    return text[:start] + new + rest


def write(folder: Path, inputs: list[bytes]) -> set[str]:
    folder.mkdir()
    for index, contents in enumerate(inputs):
        (folder / str(index)).write_bytes(contents)
    return {str(path) for path in folder.iterdir()}


def judged(files: set[str], judge: list[str]) -> list[set[str]]:
    """The valid files, and the invalid ones."""
    lines = [line.split(maxsplit=1) for line in output(judge + sorted(files)).splitlines()]
    if files and not lines:
        raise SystemExit(f"{shlex.join(judge)} printed no verdict")
    return [{os.path.abspath(path) for verdict, path in lines if verdict == wanted} for wanted in ["valid", "invalid"]]


def share(part: set[str], whole: set[str]) -> str:
    return f"{len(part & whole) / len(whole):.3f}" if whole else ""


def score(options: argparse.Namespace, work: Path) -> list[object]:
    grammar, subject = work / "grammar", options.subject
    learn = arvada("learn", *subject, "--grammar", grammar, "--seeds", options.data / "seeds")
    with (work / "log").open("w") as log:
        learned = subprocess.run([*learn, "--seed", options.seed, "--json"], stdout=subprocess.PIPE, stderr=log, check=False)
    if learned.returncode != 0:
        return [subject[0], "no grammar"]
    report = json.loads(learned.stdout)

    def really_valid(files: set[str]) -> set[str]:
        return judged(files, shlex.split(options.judge))[0] if options.judge else files

    def parsed(files: set[str]) -> set[str]:
        lines = output(arvada("parse", "--grammar", grammar, *sorted(files))).splitlines()
        return files.intersection(map(os.path.abspath, lines))

    tests = really_valid(write(work / "tests", read_tests(options.data)))
    texts, dice = [Path(test).read_bytes() for test in sorted(tests)], random.Random(0)
    edits = write(work / "edits", [edit(texts, dice) for _ in range(EDITS)])
    folder = work / "generated"
    output(arvada("generate", "--grammar", grammar, "--no-check", "-n", str(GENERATED), "-o", folder))
    generated = {str(path) for path in folder.iterdir()}

    valid_edits = really_valid(edits)
    inferred = report["verdict"] in ("call", "coverage") and options.judge
    # An input on which the target crashes or hangs gets neither verdict.
    accepted, rejected = judged(edits, arvada("judge", *subject)) if inferred else [set(), set()]
    misjudged = (accepted - valid_edits) | (rejected & valid_edits)
    failures = {
        "unparsed": tests - parsed(tests),
        "invalid": generated - really_valid(generated),
        "wrongly parsed": parsed(edits - valid_edits),
        "misjudged": misjudged,
    }
    with (work / "failures").open("w") as file:
        for kind, files in failures.items():
            for contents in sorted((Path(path).read_bytes() for path in files), key=len):
                print(f"{kind}: {contents!r}", file=file)
    return [
        subject[0],
        report["kind"],
        share(tests - failures["unparsed"], tests),
        share(generated - failures["invalid"], generated) if options.judge else "",
        share(edits - failures["wrongly parsed"], edits - valid_edits),
        f"{report['edges_generated']:.2f}",
        share(edits - misjudged, accepted | rejected),
        report["rules"],
        f"{report['seconds']:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--judge")
    parser.add_argument("--seed", default="0", help="the random seed of `learn`")
    parser.add_argument("--out", type=Path, help="a new folder for the grammar and its failures")
    parser.add_argument("subject", nargs="+")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        work = (options.out or Path(temporary)).absolute()
        work.mkdir(parents=True, exist_ok=True)
        print("|", " | ".join(map(str, score(options, work))), "|")


if __name__ == "__main__":
    main()
