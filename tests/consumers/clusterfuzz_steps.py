"""Takes one target of a bundle through ClusterFuzz's libFuzzer engine, and prints what happened.

Usage: clusterfuzz_steps.py TARGET RUNS. It works in the current folder.
"""

import json
import os
import pathlib
import sys


def stay_offline(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname"):
        # The engine retries after an exception, so the process must end here.
        print(f"stopped before {event}{arguments}", file=sys.stderr, flush=True)
        os._exit(1)


def folder(name):
    pathlib.Path(name).mkdir()
    return os.path.abspath(name)


def main(target, runs):
    sys.addaudithook(stay_offline)
    build = os.path.dirname(target)
    os.environ.update(BUILD_DIR=build, JOB_NAME="libfuzzer_asan", FUZZ_INPUTS_DISK=folder("disk"))
    import clusterfuzz.fuzz

    engine = clusterfuzz.fuzz.get_engine("libFuzzer")
    corpus, crashes = folder("corpus"), folder("crashes")
    options = engine.prepare(corpus, target, build)
    # This step would keep its results in a storage bucket.
    options.analyze_dictionary = False
    arguments = list(options.arguments)
    report = {
        "targets": sorted(map(os.path.basename, clusterfuzz.fuzz.get_fuzz_targets(build))),
        "arguments": arguments,
        "seeds": len(os.listdir(corpus)),
    }

    options.arguments += ["-seed=1", f"-runs={runs}"]
    fuzzed = engine.fuzz(target, options, crashes, 600)
    report |= {"log": fuzzed.logs, "stats": fuzzed.stats, "crashes": len(fuzzed.crashes)}

    for crash in fuzzed.crashes:
        smaller = os.path.abspath("minimised")
        reproduced = engine.reproduce(target, crash.input_path, crash.reproduce_args, 600)
        engine.minimize_testcase(target, ["-seed=1", "-runs=20000"], crash.input_path, smaller, 600)
        again = engine.reproduce(target, smaller, crash.reproduce_args, 600)
        report |= {
            "reproduced": [reproduced.output, again.output],
            "lengths": [os.path.getsize(crash.input_path), os.path.getsize(smaller)],
        }

    merged = engine.minimize_corpus(target, [], [corpus], folder("merged"), crashes, 600)
    report["merged_edges"] = merged.stats["edge_coverage"]
    print(json.dumps(report))


main(*sys.argv[1:])
