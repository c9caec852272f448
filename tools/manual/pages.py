"""MkDocs hooks that bring in the README and the examples, colour code, and typeset equations."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parents[2]
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for example in sorted(ROOT.glob("examples/*.*")):
        files.append(File.generated(config, f"examples/{example.name}", abs_src_path=str(example)))
    colours = HtmlFormatter(style="default").get_style_defs(".highlight")
    files.append(File.generated(config, "code.css", content=colours))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace("](../examples/", "](examples/")


def on_page_content(page_html: str, **_: object) -> str:
    """Browsers draw MathML themselves, so the pages need no script and no network."""

    if "UNDESCRIBED" in page_html:
        raise PluginError("an argument on the API page has no line in tools/manual/arguments.toml")

    def typeset(equation: re.Match[str]) -> str:
        display = "block" if equation[1] == "div" else "inline"
        mathml = convert(html.unescape(equation[2]), display=display)
        return mathml.replace("<mi>ln</mi>", '<mo lspace="0.17em" rspace="0.17em">ln</mo>')

    return _EQUATION.sub(typeset, page_html)
