"""The text of a model formula: R's spellings turned into formulaic's, and the names that it mentions."""

import re
from typing import NamedTuple

# A quoted name or text, a function's name with its bracket, "**", or any single character.
_TOKENS = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[\w.]+\s*\(|\*\*|.""", re.DOTALL)
_QUOTES = ("`", '"', "'")

_QUOTED = re.compile(r"`[^`]*`|\"[^\"]*\"|'[^']*'")
_NAME_IN_BACKTICKS = re.compile(r"`([^`]*)`")
_NAME_IN_Q = re.compile(r"\bQ\(['\"](.*?)['\"]\)")
# A word that is no attribute, no function that is called and no keyword of a call.
_BARE_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*(?:\(|=[^=]))")


class _OpenBracket(NamedTuple):
    holds_code: bool  # Python's, as in I(...) or {...}, rather than terms of the formula
    start: int  # the number of tokens before it


def _opens_bracket(token: str) -> bool:
    return token.endswith(("(", "{")) and not token.startswith(_QUOTES)


def _opening_for_formulaic(token: str, in_code: bool) -> str:
    if not in_code:
        token = "".join(token.split())  # R allows "I (x)"
    return "C(" if token in ("factor(", "as.factor(") else token


def in_python_spelling(formula: str) -> str:
    """Rewrite R's ``factor``, and ``^`` inside function calls, where Python would take it for exclusive or."""
    tokens: list[str] = []
    open_brackets: list[_OpenBracket] = []
    follows_sum = False
    for token in _TOKENS.findall(formula):
        in_code = bool(open_brackets) and open_brackets[-1].holds_code
        closes_sum = False
        if _opens_bracket(token):
            open_brackets.append(_OpenBracket(holds_code=in_code or token != "(", start=len(tokens)))
            token = _opening_for_formulaic(token, in_code)
        elif token in (")", "}") and open_brackets:
            enclosed = tokens[open_brackets.pop().start :]
            closes_sum = not in_code and ("+" in enclosed or "." in enclosed)  # "." is the sum of all columns
        elif token in ("^", "**"):
            if not (in_code or follows_sum):  # of a sum, as in (a + b)^2, it means the interactions
                raise ValueError(
                    f"in the formula {formula!r}, a power of a term outside I() would be read as the term "
                    "itself; write I(x**2) or I(x^2)"
                )
            token = "**"
        if not token.isspace():
            follows_sum = closes_sum
        tokens.append(token)
    return "".join(tokens)


def quoted_names(code: str) -> set[str]:
    """The names in backticks or in ``Q("...")``, which can only be those of columns."""
    return {*_NAME_IN_BACKTICKS.findall(code), *_NAME_IN_Q.findall(code)}


def bare_words(code: str) -> set[str]:
    """The words outside quotes that may be names of columns."""
    return set(_BARE_WORD.findall(_QUOTED.sub(" ", code)))


def marks_as_category(formula: str, name: str) -> bool:
    """Whether the formula has ``C(name)`` or ``factor(name)``."""
    return bool(re.search(rf"\b(C|factor)\s*\(\s*`?{re.escape(name)}(?!\w)", formula))


def stands_for_column(factor: str, name: str) -> bool:
    """Whether a factor is just this column: ``name``, ``C(name, ...)`` or ``Q("name")``."""
    return factor == name or bool(re.match(rf"[CQ]\([`'\"]?{re.escape(name)}[`'\"]?[,)]", factor))
