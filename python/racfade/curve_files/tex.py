"""As much of TeX as a figure's source needs: groups, options, and the plain text of a label."""

import re
import unicodedata
from collections.abc import Iterator

_BRACE_STEPS, _SQUARE_STEPS = {"{": 1, "}": -1}, {"[": 1, "]": -1}
_TOKEN = re.compile(r"\\.|.", re.DOTALL)
_BRACKET = re.compile(r"\\.|[][{}]", re.DOTALL)
_STATEMENT = re.compile(r"(\\(?:addplot|addlegend|legend|end\b))|\\.|[{};]", re.DOTALL)
_SWITCHED_OFF = re.compile(r"\\begin\{comment\}.*?(\\end\{comment\}|\Z)", re.DOTALL)
_AS_WORDS = re.compile(r"log|ln|exp|max|min|[dt]?frac|cite[a-z]*|(eq)?ref|(text)?color")
_FORMATTING = re.compile(
    r"(text|math)[a-z]*|rm|bf|it|em|emph|[a-z]*size|tiny|small|[lL]arge|left|right|mbox|bm"
    r"|displaystyle|ensuremath|operatorname|boldsymbol|shortstack|sf|sc|tt|hat|bar"
)
_SYMBOLS = {
    "times": "\N{MULTIPLICATION SIGN}",
    "infty": "\N{INFINITY}",
    "approx": "\N{ALMOST EQUAL TO}",
}
_SYMBOLS |= {"le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "quad": " ", "lambda": "\u03bb"}
_SYMBOLS |= {"cdot": "\N{MIDDLE DOT}", "sim": "~", "to": "->", "pm": "\N{PLUS-MINUS SIGN}"}
_SYMBOLS |= {"textbackslash": "\\", "textasciicircum": "^", "textasciitilde": "~"}


def uncommented(source: str) -> str:
    """With every line still in its place."""
    source = re.sub(r"(\\.)|%.*", lambda match: match[1] or "", source)
    return _SWITCHED_OFF.sub(lambda match: "\n" * match[0].count("\n"), source)


def _outside_braces(text: str, start: int = 0) -> Iterator[re.Match[str]]:
    depth = 0
    for token in _TOKEN.finditer(text, start):
        depth += _BRACE_STEPS.get(token[0], 0)
        if depth == 0:
            yield token


def group(text: str, start: int, brackets: str) -> tuple[str | None, int]:
    """What these brackets hold, if they come next; and where it ends."""
    opening = re.compile(r"\s*" + re.escape(brackets[0])).match(text, start)
    if opening is None:
        return None, start
    braces = squares = 0
    for token in _BRACKET.finditer(text, opening.end() - 1):
        braces += _BRACE_STEPS.get(token[0], 0)
        if not braces:
            squares += _SQUARE_STEPS.get(token[0], 0)
            if token[0] == brackets[1] and not squares:
                return text[opening.end() : token.start()], token.end()
    raise ValueError(f"a {brackets[0]} is never closed")


def end_of_statement(text: str, start: int) -> int:
    """After its semicolon; or, if that is missing, before the next plot or the end of its axis."""
    depth = 0
    for token in _STATEMENT.finditer(text, start):
        depth += _BRACE_STEPS.get(token[0], 0)
        if depth < 0 or (depth == 0 and token[1]):
            return token.start()
        if depth == 0 and token[0] == ";":
            return token.end()
    return len(text)


def split(text: str, separator: str) -> list[str]:
    cuts = [token.span() for token in _outside_braces(text) if token[0] == separator]
    starts, ends = [0, *(end for _, end in cuts)], [*(start for start, _ in cuts), len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def options(text: str | None) -> Iterator[tuple[str, str]]:
    """Of ``key=value, flag``, in order, without the values' braces."""
    for item in filter(None, split(text or "", ",")):
        key, _, value = (part.strip() for part in item.partition("="))
        inner, end = group(value, 0, "{}")
        yield " ".join(key.split()), inner if inner is not None and end == len(value) else value


def is_known(name: str) -> bool:
    """Whether :func:`plain` knows what this macro does to a label."""
    return bool(_AS_WORDS.fullmatch(name)) or not name.isalpha() or plain(f"\\{name}") != name


def _spelt(macro: re.Match[str]) -> str:
    if (name := macro[1]) is None:
        return " " if macro[0] == "~" else ""
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    if not name.isalpha():
        if name in "#$%&_{}":
            return name
        return "" if name in "()!" else " "
    try:
        case = "CAPITAL" if name[0].isupper() else "SMALL"
        return unicodedata.lookup(f"GREEK {case} LETTER {name.removeprefix('var').upper()}")
    except KeyError:
        return "" if _FORMATTING.fullmatch(name) else name


def plain(text: str) -> str:
    r"""A label as it reads. A macro of the author's own stands as its name.

    >>> plain(r"\small Ours, $\frac{E_b}{N_0}$ at 5\%, from~\cite{abc}")
    'Ours, E_b/N_0 at 5%, from [abc]'
    """
    text = re.sub(r"\\(?:text)?color\{[^{}]*\}", "", text)
    text = re.sub(r"\\(?:cite[a-z]*|(?:eq)?ref)(?:\[[^\]]*\])?\{([^{}]*)\}", r"[\1]", text)
    text = re.sub(r"\\[dt]?frac\s*(\{(?:[^{}]|\{[^{}]*\})*\})\s*(?=\{)", r"\1/", text)
    return " ".join(re.sub(r"\\([A-Za-z]+|.)|[{}$~]", _spelt, text, flags=re.DOTALL).split())
