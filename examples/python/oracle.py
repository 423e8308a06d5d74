"""Exits with 0 if the file that is named holds a Python literal."""

import ast
import sys


def is_literal(source: bytes) -> bool:
    try:
        ast.literal_eval(source.decode())
    except (SyntaxError, TypeError, ValueError):
        return False
    return True


with open(sys.argv[1], "rb") as file:
    sys.exit(0 if is_literal(file.read()) else 1)
