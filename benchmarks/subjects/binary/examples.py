#!/usr/bin/env python3
"""Writes 30 seeds and 500 tests for each format of `src/made_up.rs`.

    benchmarks/subjects/binary/examples.py DATA OUT

The JSON in a container comes from `real/json` in DATA: seeds from its seeds, and tests from its tests.
"""

import functools
import json
import random
import string
import sys
from pathlib import Path

DICE = random.Random(0)


def words(letters: str) -> list[str]:
    return ["".join(DICE.choices(letters, k=DICE.randint(0, 14))) for _ in range(DICE.randint(1, 5))]


def checksum() -> bytes:
    fields = ",".join(words(string.ascii_uppercase + string.digits)).encode()
    return fields + b"*%02X" % functools.reduce(int.__xor__, fields, 0)


def length() -> bytes:
    return "".join(f"{len(word)}:{word}," for word in words(string.ascii_lowercase)).encode()


def container(texts: list[bytes]) -> bytes:
    chunks = [(b"JSON", DICE.choice(texts))]
    chunks += [(b"DATA", DICE.randbytes(DICE.randint(0, 20))) for _ in range(DICE.randint(0, 2))]
    body = b"".join(len(data).to_bytes(4, "little") + tag + data for tag, data in chunks)
    return b"BOX\x02" + (len(body) + 8).to_bytes(4, "little") + body


def main() -> None:
    source, out = Path(sys.argv[1]) / "real/json", Path(sys.argv[2])
    seeds = [path.read_bytes() for path in sorted((source / "seeds").iterdir())]
    tests = [json.loads(line).encode() for line in (source / "test.jsonl").read_bytes().splitlines()]
    for part, count, texts in [("seeds", 30, seeds), ("test", 500, tests)]:
        for index in range(count):
            inputs = {"checksum": checksum(), "length": length(), "container": container(texts)}
            for name, contents in inputs.items():
                (out / name / part).mkdir(parents=True, exist_ok=True)
                (out / name / part / str(index)).write_bytes(contents)


if __name__ == "__main__":
    main()
