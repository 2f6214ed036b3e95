"""Lists every substitution at the root of each term, with MatchPy's many-to-one matcher.

    matchpy_peer.py RULES TERMS

It reads named rules with variables, sequences and defaults, and the declarations `associative`,
`commutative` and `unordered`. A line of output is a term's number, a rule, and its bindings by name,
with unordered arguments and all sequences sorted. The last line has the seconds that matching took.
"""

import re
import sys
import time
from collections import deque
from itertools import pairwise
from pathlib import Path
from typing import Any

from matchpy import Arity, ManyToOneMatcher, Operation, Pattern, Symbol, Wildcard

TOKEN = re.compile(r"\.\.\.|[?\w.-]*\w|\S")


class Reader:
    """Makes MatchPy's expressions from text."""

    def __init__(self, rules: list[str]) -> None:
        self.declared: dict[str, set[str]] = {"associative": set(), "commutative": set(), "unordered": set()}
        # MatchPy lets a pattern lose its symbol to defaults only if the symbol is declared so.
        self.with_defaults: set[str] = set()
        self.operations: dict[str, Any] = {}
        for line in rules:
            tokens = TOKEN.findall(line)
            if tokens[0] in self.declared:
                self.declared[tokens[0]].update(tokens[1::2])
                continue
            if tokens[0] == "identity":
                continue
            enclosing: list[str] = []
            for previous, token in pairwise(tokens):
                if token == "(":
                    enclosing.append(previous)
                elif token == ")":
                    enclosing.pop()
                elif token == "=":
                    self.with_defaults.add(enclosing[-1])

    def operation(self, name: str) -> Any:
        if name not in self.operations:
            self.operations[name] = Operation.new(
                name,
                Arity.variadic,
                associative=name in self.declared["associative"],
                commutative=name in self.declared["commutative"] | self.declared["unordered"],
                one_identity=name in self.with_defaults,
            )
        return self.operations[name]

    def read(self, text: str) -> Any:
        return self.expression(deque([*TOKEN.findall(text), "end"]))

    def expression(self, tokens: deque[str]) -> Any:
        name = tokens.popleft()
        if name.startswith("?") and tokens[0] == "...":
            tokens.popleft()
            return Wildcard.star(name)
        if name.startswith("?") and tokens[0] == "=":
            tokens.popleft()
            return Wildcard.optional(name, self.expression(tokens))
        if name.startswith("?"):
            return Wildcard.dot(name)
        if tokens[0] != "(":
            return Symbol(name)
        arguments = []
        while tokens.popleft() != ")":
            arguments.append(self.expression(tokens))
        return self.operation(name)(*arguments)


def spell(value: Any) -> str:
    if isinstance(value, Symbol):
        return str(value.name)
    if not hasattr(value, "operands"):
        return "[" + ",".join(sorted(map(spell, value))) + "]"
    parts = [spell(operand) for operand in value.operands]
    return f"{value.name}({','.join(sorted(parts) if value.commutative else parts)})"


def lines(path: str) -> list[str]:
    return [line for line in Path(path).read_text().splitlines() if line and not line.startswith("#")]


def main() -> None:
    rules = lines(sys.argv[1])
    reader = Reader(rules)
    matcher = ManyToOneMatcher()
    for name, colon, pattern in (line.partition(":") for line in rules):
        if colon:
            matcher.add(Pattern(reader.read(pattern)), name)
    subjects = [reader.read(line) for line in lines(sys.argv[2])]
    start = time.process_time()
    found = [list(matcher.match(subject)) for subject in subjects]
    seconds = time.process_time() - start
    for number, matches in enumerate(found):
        for rule, substitution in matches:
            print(number, rule, *(f"{name}={spell(value)}" for name, value in sorted(substitution.items())))
    print(seconds)


if __name__ == "__main__":
    main()
