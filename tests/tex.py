"""Evaluate a chapter's displayed formulas, straight from their TeX."""

import math
import re
from pathlib import Path

import fivefactor as ff

BOOK = Path(__file__).parents[1] / "book"
FUNCTIONS = {
    r"\Psi": ff.psi,
    r"\Theta": ff.theta,
    r"\Upsilon": ff.upsilon,
    r"\Gamma": ff.gamma,
    r"\Lambda": ff.lambda_,
}
LAYOUT = r"%.*|\\(begin|end)\{aligned\}|\\q?quad|\\[bB]ig|\\textstyle|\\[,! ]|\{\}|&|\\\\"
TOKEN = r"\\[a-zA-Z]+|\\[{}]|\S"
CLOSING = {"(": ")", "[": "]", "{": "}", r"\{": r"\}"}


def tokens(tex):
    return re.findall(TOKEN, re.sub(LAYOUT, " ", tex))


def displayed(label):
    """The right sides of the equations that carry this label, in order."""
    text = "".join(page.read_text(encoding="utf-8") for page in BOOK.glob("*.md"))
    (formula,) = re.findall(rf"(?m)^\$\$\n([^$]*)^\$\$ \({label}\)$", text)
    equations = re.split(r",\s*(?:\\\\|\\qquad|&)", formula)
    return [re.split(r"=|\\to\b", equation)[-1] for equation in equations]


def evaluate(tex, symbols):
    """``symbols`` maps TeX to values. The functions' last argument is ``t`` if it is left out."""
    rest = tokens(tex)
    known = sorted(((tokens(name), v) for name, v in symbols.items()), key=lambda p: -len(p[0]))

    def take(*options):
        return rest.pop(0) if rest and rest[0] in options else None

    def total():
        value = 0 if rest[0] == "-" else product()
        while sign := take("+", "-"):
            value += product() if sign == "+" else -product()
        return value

    def product():
        value = power()
        while rest and rest[0] not in ("+", "-", ",", ".", *CLOSING.values()):
            value = value / power() if take("/") else value * power()
        return value

    def power():
        value = atom()
        return value ** atom() if take("^") else value

    def atom():
        for name, value in known:
            if rest[: len(name)] == name:
                del rest[: len(name)]
                return value
        token = rest.pop(0)
        if token in CLOSING:
            value = total()
            assert take(CLOSING[token]), rest
            return value
        if token in (r"\frac", r"\tfrac"):
            return atom() / atom()
        if token in (r"\sqrt", r"\exp", r"\log"):
            return getattr(math, token[1:])(atom())
        if token in FUNCTIONS:
            arguments = []
            while take("(", ","):
                arguments.append(total())
            assert take(")"), rest
            function = FUNCTIONS[token]
            return function(*[*arguments, symbols["t"]][: function.__code__.co_argcount])
        return math.e if token == "e" else int(token)

    value = total()
    assert rest in ([], ["."], [","]), rest
    return value
