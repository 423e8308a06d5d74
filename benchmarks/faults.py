#!/usr/bin/env python3
"""Counts the real bugs that each fuzzer finds in the old releases of `subjects/old`.

    benchmarks/faults.py DATA OUT [--seconds 120] [--trials 3] [--arms ARM,...] [SUBJECT...]

Two campaigns run at a time, on one core each, from seeds on which the target does not fail. Every
fuzzer goes on after a fault. A bug is a place at which the plain binary panics, and all overflows of
the stack in one crate count as one more. Hangs and a lack of memory do not count.

OUT keeps the binaries and the result of each campaign, so a second call runs only what is missing.
"""

import argparse
import contextlib
import json
import os
import queue
import re
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROJECT = HERE / "subjects/old"
ARMS = ["libfuzzer", "ours", "grimoire", "afl"]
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

Command = list[str | Path]


def cargo_options(subject: str) -> Command:
    return ["--fuzz-dir", PROJECT, "-s", "none", subject, "--features", subject]


def build(subject: str, arm: str, binary: Path) -> None:
    if arm == "afl":
        script: Command = [HERE / "rivals/afl.sh", "build", PROJECT, subject, binary]
        subprocess.run([*script, "--features", subject], check=True)
    elif arm == "ours":
        # Our binary stays in the project, where each campaign finds it.
        command: Command = ["cargo", "arvada-fuzz", "run", *cargo_options(subject), "--", "-help=1"]
        subprocess.run(command, check=True, capture_output=True)
    else:
        environment = dict(os.environ)
        if arm == "grimoire":
            rivals: Command = ["--manifest-path", HERE / "rivals/Cargo.toml", "--features", "main"]
            subprocess.run(["cargo", "build", "--release", *rivals], check=True)
            environment["CUSTOM_LIBFUZZER_PATH"] = str(HERE / "rivals/target/release/librivals.a")
        subprocess.run(["cargo", "fuzz", "build", *cargo_options(subject)], check=True, env=environment)
        shutil.copy(next(PROJECT.glob(f"target/*/release/{subject}")), binary)


def replay(plain: Path, file: Path) -> subprocess.CompletedProcess[str]:
    command: Command = [plain, "-timeout=2", "-exact_artifact_path=/dev/null", file]
    return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)


def bug_of(run: subprocess.CompletedProcess[str]) -> str | None:
    if place := re.search(r"panicked at (?:.*/)?([^/]+/(?:src|fuzz_targets)/.*?:\d+)", run.stderr):
        return place[1]
    if place := re.search(r"panicked at (.*?:\d+)", run.stderr):
        return place[1]
    return OVERFLOW if run.returncode == -signal.SIGSEGV else None


def run_until(command: Command, core: int, end: float) -> int:
    """Runs a command on one core, and kills it with all its children at `end`."""
    quiet = subprocess.DEVNULL
    pinned: Command = ["taskset", "-c", str(core), *command]
    process = subprocess.Popen(pinned, stdout=quiet, stderr=quiet, start_new_session=True)
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(end - time.monotonic())
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    return process.wait()


def campaign(folder: Path, arm: str, seconds: int, core: int) -> dict[str, str]:
    """Gives each bug with its shortest input, in hexadecimal."""
    subject, seeds, plain = folder.name, folder / "seeds", folder / "libfuzzer"
    with tempfile.TemporaryDirectory() as temporary:
        corpus, crashes = Path(temporary, "corpus"), Path(temporary, "corpus.crashes")
        corpus.mkdir()
        crashes.mkdir()
        flags: Command = ["-timeout=10", f"-artifact_prefix={crashes}/"]
        command: Command = [plain, *flags, corpus, seeds]
        if arm == "grimoire":
            command = [folder / arm, "grimoire", seeds, corpus]
        elif arm == "afl":
            command = [HERE / "rivals/afl.sh", "fuzz", folder / arm, seeds, corpus]
            crashes = Path(temporary, "corpus.afl/default/crashes")
        elif arm == "ours":
            command = ["cargo", "arvada-fuzz", "run", *cargo_options(subject), "--seeds", seeds, "--keep-going"]
            crashes = PROJECT / "artifacts" / subject
            for old in [crashes, PROJECT / "corpus" / subject]:
                shutil.rmtree(old, ignore_errors=True)
            for old in PROJECT.glob(f"grammars/{subject}.*"):
                old.unlink()

        bugs, end = {}, time.monotonic() + seconds
        while time.monotonic() < end:
            # Without a sanitizer, a fuzzer that overflows its stack may die before it saves the input.
            if run_until(command, core, end) == -signal.SIGSEGV:
                bugs[OVERFLOW] = ""
        for file in sorted(crashes.glob("[!.]*"), key=lambda file: -file.stat().st_size):
            if not file.name.startswith(("timeout-", "slow-", "oom-")) and (bug := bug_of(replay(plain, file))):
                bugs[bug] = file.read_bytes()[:4096].hex()
        return bugs


def copy_seeds(seeds: Path, folder: Path) -> None:
    (folder / "seeds").mkdir(exist_ok=True)
    for seed in seeds.iterdir():
        if replay(folder / "libfuzzer", seed).returncode == 0:
            shutil.copy(seed, folder / "seeds")


def cell(counts: list[int]) -> str:
    spread = f" ({min(counts)} to {max(counts)})" if min(counts) < max(counts) else ""
    return f"{statistics.median(counts):g}{spread}"


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--arms", type=lambda text: text.split(","), default=ARMS)
    parser.add_argument("subjects", nargs="*")
    options = parser.parse_intermixed_args()
    out, arms, trials = options.out.absolute(), options.arms, range(options.trials)
    data = TUNED_ON | HELD_OUT
    subjects = options.subjects or list(data)
    cores: queue.Queue[int] = queue.Queue()
    for core in [0, 1]:
        cores.put(core)

    def result(subject: str, arm: str, trial: int) -> set[str]:
        path = out / subject / f"{arm}-{options.seconds}-{trial}.json"
        if not path.exists():
            core = cores.get()
            try:
                path.write_text(json.dumps(campaign(out / subject, arm, options.seconds, core), indent=1))
            finally:
                cores.put(core)
        return set(json.loads(path.read_text()))

    # Ours is built last, as a rival's build would make it stale.
    for arm in sorted({"libfuzzer", *arms}, key=lambda arm: (arm == "ours", arm)):
        for subject in subjects:
            (out / subject).mkdir(parents=True, exist_ok=True)
            if not (out / subject / arm).exists():
                build(subject, arm, out / subject / arm)
    for subject in subjects:
        copy_seeds(options.data / data[subject] / "seeds", out / subject)
    for trial in trials:
        with ThreadPoolExecutor(2) as pool:
            for job in [pool.submit(result, subject, arm, trial) for subject in subjects for arm in arms]:
                job.result()

    print(f"| Crate | {' | '.join(arms)} |\n|---|{'--:|' * len(arms)}")
    groups = {"Tuned on": TUNED_ON, "Held out": HELD_OUT, "All": data}
    rows = {subject: [subject] for subject in subjects}
    rows |= {name: [each for each in subjects if each in group] for name, group in groups.items()}
    for name, members in rows.items():
        totals = [[sum(len(result(each, arm, trial)) for each in members) for trial in trials] for arm in arms]
        print(f"| {name} | {' | '.join(map(cell, totals))} |")


if __name__ == "__main__":
    main()
