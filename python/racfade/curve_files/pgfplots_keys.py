"""pgfplots' keys: those that are followed, those that compute, and those known to be harmless."""

import re
from collections import ChainMap
from collections.abc import Callable
from functools import cache

from racfade.curve_files import tex

Options = ChainMap[str, str]
"""The keys that are followed, the figure's styles, and under ``computed`` why it cannot be read."""

_OF_A_TABLE = re.compile(r"[xy]( index| expr)?|(col|row) sep|header|skip first n")
_FOLLOWED = re.compile(
    r"[xy](label|mode)|legend entries|forget plot|restrict ([xy]|expr) to domain"
)
_COMPUTING = re.compile(
    r"([xy]|pre) (filter|coord (inv )?trafo)|restrict .*|discard.*|stack plots|skip coords.*"
    r"|each nth point|filter point|data cs|(x|y)bar stacked|hist|boxplot"
)
_LOOKS = [
    r"(.* )?(style|font|color|opacity)|draw|fill|text|solid|smooth|tension|pattern|line .*",
    r"(ultra |very |semi)?(thin|thick)|(densely |loosely )?(dash|dot)[a-z ]*|[<>|]?-.*|>",
    r"(only |no |every )?mark.*|(sharp|const) plot.*|[xy](bar|comb)|(bar|area) .*|mesh",
    r"colormap.*|colorbar.*|scatter.*|(point )?meta.*|nodes near coords.*|name( path.*)?",
    r"align|(rounded|sharp) corners|(inner|outer) [xy]?sep|set layers|on layer|spy .*",
    r"error (bars.*|mark.*)|[xy] (error|explicit|fixed).*|.*number format.*",
]
_VIEW = [
    r"compat|width|height|scale only axis|at|anchor|title|[xy](min|max)|enlarge.*|clip.*",
    r"(hide |separate |every )?([xy] )?axis.*|[xy] dir|[xy]|unit vector.*|baseline|trim .*",
    r"[xy]?(major|minor)?grids?|(minor |extra )?[xy ]*ticks?( (num|pos|align|distance))?",
    r"[xy]?(major|minor) ?tick.*|(scaled|log|max space|try min) .*|tickwidth",
    r"[xy]label (near ticks|shift|absolute)|[xy]?tick ?label (pos|shift)|remember picture",
    r"tiny|small|footnotesize|normalsize|group (size|name)|(horizontal|vertical) sep",
    r"(reverse|transpose|empty) legend|legend (pos|columns|cell align|to name|image .*)",
    r"unbounded coords|empty line|filter discard warning|domain|samples.*",
]
_HARMLESS = re.compile("|".join([*_LOOKS, *_VIEW]))
_MOVING = re.compile(r"[xy]?(shift|scale)|rotate")  # harmless only for a whole axis
_ANY_THAT_MATTERS = re.compile(r"forget plot|table/|restrict |filter|trafo|legend entries|label ?=")
_AUTOMATIC = ("every axis", "every axis plot", "every axis plot post")
_MOST_DEPTH = 8


@cache
def _colours() -> set[str]:
    from matplotlib.colors import CSS4_COLORS

    return {*CSS4_COLORS, "none", "brickred", "burntorange", "olivegreen", "navyblue", "cerulean"}


class Keys:
    """Applies lists of keys. ``warn`` is told of each that it does not know."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn, self.own_colours = warn, set[str]()

    def apply(self, text: str | None, options: Options, to: str, depth: int = 0) -> None:
        """They are given ``to`` an ``axis``, a ``plot`` or a ``table``."""
        family = ""
        for key, value in tex.options(text):
            key = re.sub(r"^/(pgfplots|tikz)/?", "", key if key[:1] == "/" else family + key)
            key, _, handler = key.partition("/.") if key[:1] != "." else ("", "", key[1:])
            if handler == "cd":
                family = key and f"{key}/"
            elif handler in ("style", "append style"):
                self._define(key, value, options, is_added=handler != "style")
            elif (style := options.get(f"style {key}")) is not None:
                if depth > _MOST_DEPTH:
                    raise ValueError(f"the style {key!r} uses itself")
                self.apply(style.replace("#1", value), options, to, depth + 1)
            else:
                self._set(key, value, options, to, has_code=bool(handler))

    def _define(self, name: str, keys: str, options: Options, *, is_added: bool) -> None:
        before = options.get(f"style {name}", "") if is_added else ""
        options[f"style {name}"] = f"{before},{keys}"
        is_used_unseen = name.startswith("every ") and name not in _AUTOMATIC
        if is_used_unseen and _ANY_THAT_MATTERS.search(keys):
            self._warn(f"the style {name!r} is not followed, and may change the curves")

    def _set(self, key: str, value: str, options: Options, to: str, *, has_code: bool) -> None:
        bare = key.removeprefix("table/")
        if _OF_A_TABLE.fullmatch(bare) and (to == "table" or bare != key):
            options[f"table/{bare}"] = value
        elif _COMPUTING.fullmatch(bare) and (has_code or not _FOLLOWED.fullmatch(bare)):
            options["computed"] = bare
        elif _FOLLOWED.fullmatch(bare) and not has_code:
            options[bare] = value
        elif not self._is_harmless(bare, value, to):
            self._warn(f"the key {key!r} is not known, and is taken not to change the curves")

    def _is_harmless(self, key: str, value: str, to: str) -> bool:
        if key.startswith("cycle "):
            return not _ANY_THAT_MATTERS.search(value)
        colour = key.partition("!")[0]
        is_colour = colour in self.own_colours or colour.casefold() in _colours()
        return is_colour or bool(
            _HARMLESS.fullmatch(key) or (to == "axis" and _MOVING.fullmatch(key))
        )
