"""Hands an export to the Python tool that it is meant for. Bytes are Latin-1 characters."""

import json
import pathlib
import random
import sys


def lark_accepts(grammar, folder):
    import lark

    parser = lark.Lark(pathlib.Path(grammar).read_text())
    for path in pathlib.Path(folder).iterdir():
        try:
            parser.parse(path.read_bytes().decode("latin-1"))
            print(path.name)
        except lark.UnexpectedInput:
            pass


def fuzzingbook_samples(grammar, folder, count):
    from fuzzingbook.GrammarFuzzer import GrammarFuzzer
    from fuzzingbook.Grammars import is_valid_grammar

    rules = json.loads(pathlib.Path(grammar).read_text())
    assert is_valid_grammar(rules)
    random.seed(1)
    fuzzer = GrammarFuzzer(rules, max_nonterminals=5)
    for index in range(int(count)):
        pathlib.Path(folder, str(index)).write_bytes(fuzzer.fuzz().encode("latin-1"))


globals()[sys.argv[1]](*sys.argv[2:])
