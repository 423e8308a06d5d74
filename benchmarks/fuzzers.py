"""Builds a fuzz target for each of four fuzzers, and runs their campaigns on equal terms.

Two campaigns run at a time, on one core each. Every fuzzer starts from the seeds on which the target
does not fail, and goes on after a fault. Ours has no grammar at the start, so learning is charged.
"""

import argparse
import contextlib
import json
import os
import queue
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
import tomllib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

HERE = Path(__file__).resolve().parent
FUZZERS = ["libfuzzer", "ours", "grimoire", "afl"]
CORES = [0, 1]
# The seconds between two looks at a running campaign.
LOOK_EVERY = 0.1
# The most seconds that a stopped fuzzer gets to write its last files.
LAST_WRITES = 5

Command = list[str | Path]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Subject:
    """`target` is `FUZZ_DIR/NAME`, or a binary that has the engine, with one named `plain` beside it."""

    target: Path
    seeds: Path
    # This keeps the binaries, the usable seeds and the result of each campaign.
    folder: Path

    @property
    def plain(self) -> Path:
        return self.folder / "libfuzzer"

    def features(self) -> Command:
        manifest = tomllib.loads(self.target.with_name("Cargo.toml").read_text())
        own = next(each for each in manifest["bin"] if each["name"] == self.target.name)
        return [f"--features={feature}" for feature in own.get("required-features", [])]

    def cargo_options(self) -> Command:
        return ["--fuzz-dir", self.target.parent, "-s", "none", self.target.name, *self.features()]

    def builds(self) -> Path:
        command = ["cargo", "metadata", "--no-deps", "--format-version=1"]
        return Path(json.loads(subprocess.check_output(command, cwd=self.target.parent))["target_directory"])

    def forget_verdicts(self) -> None:
        """The verdicts of an earlier trial would spare the next one some learning."""
        for cache in self.builds().glob(f"*/release/arvada-fuzz-cache/{self.target.name}"):
            shutil.rmtree(cache)

    def build(self, fuzzer: str) -> None:
        binary = self.folder / fuzzer
        self.folder.mkdir(parents=True, exist_ok=True)
        if binary.exists():
            return
        if self.target.is_file():
            shutil.copy({"ours": self.target, "libfuzzer": self.target.with_name("plain")}[fuzzer], binary)
        elif fuzzer == "afl":
            script: Command = [HERE / "rivals/afl.sh", "build", self.target.parent, self.target.name, binary]
            subprocess.run([*script, *self.features()], check=True)
        elif fuzzer == "ours":
            # Our binary stays in the project, where each campaign finds it.
            command: Command = ["cargo", "arvada-fuzz", "run", *self.cargo_options(), "--", "-help=1"]
            subprocess.run(command, check=True, capture_output=True)
        else:
            environment = dict(os.environ)
            if fuzzer == "grimoire":
                rivals: Command = ["--manifest-path", HERE / "rivals/Cargo.toml", "--features", "main"]
                subprocess.run(["cargo", "build", "--release", *rivals], check=True)
                environment["CUSTOM_LIBFUZZER_PATH"] = str(HERE / "rivals/target/release/librivals.a")
            subprocess.run(["cargo", "fuzz", "build", *self.cargo_options()], check=True, env=environment)
            shutil.copy(next(self.builds().glob(f"*/release/{self.target.name}")), binary)

    def replay(self, file: Path) -> subprocess.CompletedProcess[str]:
        command: Command = [self.plain, "-timeout=2", "-exact_artifact_path=/dev/null", file]
        return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)

    def copy_seeds(self) -> None:
        (self.folder / "seeds").mkdir(exist_ok=True)
        for seed in self.seeds.iterdir():
            if self.replay(seed).returncode == 0:
                shutil.copyfile(seed, self.folder / "seeds" / seed.name)


class Campaign:
    """One fuzzer on one subject. Its inputs are in `corpus` and `crashes`."""

    def __init__(self, subject: Subject, fuzzer: str, core: int, work: Path) -> None:
        self.subject, self.core, self.work = subject, core, work
        self.corpus, self.crashes = work / "corpus", work / "corpus.crashes"
        self.log = subject.folder / f"{fuzzer}.log"
        # Without a sanitizer, a fuzzer that overflows its stack may die before it saves the input.
        self.has_overflowed = False
        # AFL++ runs the target in another process group, which it must get the chance to end.
        self.stop = signal.SIGTERM if fuzzer == "afl" else signal.SIGKILL
        self.corpus.mkdir()
        self.crashes.mkdir()
        seeds, binary = subject.folder / "seeds", subject.folder / fuzzer
        self.command: Command = [binary, "-timeout=10", f"-artifact_prefix={self.crashes}/", self.corpus, seeds]
        if fuzzer == "grimoire":
            self.command = [binary, "grimoire", seeds, self.corpus]
        elif fuzzer == "afl":
            self.command = [HERE / "rivals/afl.sh", "fuzz", binary, seeds, self.corpus]
            self.crashes = work / "corpus.afl/default/crashes"
        elif fuzzer == "ours":
            is_built = subject.target.is_file()
            project, name = (work, binary.name) if is_built else (subject.target.parent, subject.target.name)
            copy = shutil.copy(binary, work) if is_built else None
            options: Command = ["--binary", copy, "--fuzz-dir", work] if copy else subject.cargo_options()
            self.command = ["cargo", "arvada-fuzz", "run", *options, "--seeds", seeds, "--keep-going"]
            self.corpus, self.crashes = project / "corpus" / name, project / "artifacts" / name
            # Verdicts are kept by the binary's path, and one that is built already is run from a new one.
            if not is_built:
                subject.forget_verdicts()
            for old in [self.corpus, self.crashes]:
                shutil.rmtree(old, ignore_errors=True)
            for old in project.glob(f"grammars/{name}.*"):
                old.unlink()

    def run(self, seconds: float, is_done: Callable[[], bool] = lambda: False) -> bool:
        """Starts the fuzzer again whenever it ends, and kills it with its children when the time is up.

        It is also killed as soon as `is_done` holds. The result says whether it did.
        """
        end, has_done = time.monotonic() + seconds, False
        with self.log.open("w") as log:
            while time.monotonic() < end and not has_done:
                pinned: Command = ["taskset", "-c", str(self.core), *self.command]
                process = subprocess.Popen(pinned, stdout=log, stderr=log, start_new_session=True)
                while process.poll() is None and time.monotonic() < end and not has_done:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(LOOK_EVERY)
                    has_done = is_done()
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, self.stop)
                self.has_overflowed |= process.wait() == -signal.SIGSEGV
                if self.stop == signal.SIGTERM:
                    wait_for_group(process.pid)
        return has_done


def wait_for_group(group: int) -> None:
    """AFL++ is still writing when the cargo that started it has ended."""
    end = time.monotonic() + LAST_WRITES
    with contextlib.suppress(ProcessLookupError):
        while time.monotonic() < end:
            os.killpg(group, 0)
            time.sleep(LOOK_EVERY)


def path_pair(text: str) -> list[Path]:
    """The two paths of an argument such as `TARGET=SEEDS`."""
    return [Path(each).absolute() for each in text.split("=", 1)]


def add_options(parser: argparse.ArgumentParser, seconds: int, fuzzers: list[str]) -> None:
    parser.add_argument("out", type=lambda text: Path(text).absolute())
    parser.add_argument("--seconds", type=int, default=seconds)
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--fuzzers", type=lambda text: text.split(","), default=fuzzers)


def compare(
    subjects: list[Subject], options: argparse.Namespace, measure: Callable[[Campaign], Result]
) -> dict[tuple[str, str], list[Result]]:
    """The result of each trial, by the names of subject and fuzzer. Only missing ones are measured."""
    # Ours is built last, as a rival's build would make it stale.
    for fuzzer in sorted({"libfuzzer", *options.fuzzers}, key=lambda fuzzer: (fuzzer == "ours", fuzzer)):
        for subject in subjects:
            subject.build(fuzzer)
    for subject in subjects:
        subject.copy_seeds()
    cores: queue.Queue[int] = queue.Queue()
    for core in CORES:
        cores.put(core)

    def result(subject: Subject, fuzzer: str, trial: int) -> Result:
        path = subject.folder / f"{fuzzer}-{options.seconds}-{trial}.json"
        if not path.exists():
            core = cores.get()
            try:
                with tempfile.TemporaryDirectory() as work:
                    path.write_text(json.dumps(measure(Campaign(subject, fuzzer, core, Path(work))), indent=1))
            finally:
                cores.put(core)
        stored: Result = json.loads(path.read_text())
        return stored

    pairs = [(subject, fuzzer) for subject in subjects for fuzzer in options.fuzzers]
    results: dict[tuple[str, str], list[Result]] = {(each.target.name, fuzzer): [] for each, fuzzer in pairs}
    # Two of our campaigns cannot share a project, so each trial ends before the next begins.
    for trial in range(options.trials):
        with ThreadPoolExecutor(len(CORES)) as pool:
            jobs = [pool.submit(result, subject, fuzzer, trial) for subject, fuzzer in pairs]
            for trials, job in zip(results.values(), jobs):
                trials.append(job.result())
    return results


def cell(figures: Sequence[float], show: Callable[[float], str] = "{:g}".format) -> str:
    """The median of the trials, with their range if they differ."""
    median, least, most = map(show, [statistics.median(figures), min(figures), max(figures)])
    return median if least == most else f"{median} ({least} to {most})"
