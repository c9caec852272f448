"""The manual's Python examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import polars as pl
import pytest

import racfade

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


@pages
def test_examples_run(page):
    for block in blocks(page, "python"):
        exec(block, {})


@pytest.mark.slow
def test_the_tutorial_ends_in_a_figure(cli, tmp_path, monkeypatch):
    page = ROOT / "docs" / "tutorial.md"
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(*blocks(page, "python"))
    tables = []
    for line in blocks(page, "sh"):
        assert cli("", *shlex.split(line)[1:], "--out", "table.csv")[0] == 0
        tables.append(pl.read_csv("table.csv"))
    rates, figure, tuned = tables
    assert tuned["settings"].item().startswith("head=1")
    assert tuned["ebn0_db"].item() < 2
    assert rates["pupe"][0] > 0.05 > rates["pupe"][-1]
    converse, mine = (
        figure.filter(label=name)["ebn0_db"].item() for name in ("Converse", "Sparse")
    )
    assert converse < 0 < mine < 2
    assert Path("first.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_channel_goes_from_ten_lines_to_a_figure(cli, tmp_path, monkeypatch):
    page = ROOT / "docs" / "own-channel.md"
    monkeypatch.chdir(tmp_path)
    Path("street.py").write_text(blocks(page, "python")[0])
    (line,) = blocks(page, "sh")
    assert cli("", *shlex.split(line)[1:], "--ka", 40, "--out", "table.csv")[0] == 0
    table = pl.read_csv("table.csv").filter(ka=40)
    labels = "Converse", "Achievability, greedy list", "spread"
    converse, achieved, measured = (table.filter(label=name)["ebn0_db"].item() for name in labels)
    assert converse < achieved < measured < achieved + 1.5
    assert Path("street.png").read_bytes().startswith(b"\x89PNG")


def test_the_receiver_made_of_blocks_decodes_a_crowd(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    (line,) = blocks(ROOT / "docs" / "blocks.md", "sh")
    flags = "--trials", 2, "--threads", 1, "--out", tmp_path / "table.csv"
    assert cli("", *shlex.split(line)[1:], *flags)[0] == 0
    assert pl.read_csv(tmp_path / "table.csv")["pupe"].item() < 0.1


def test_the_reference_has_every_public_name():
    listed = re.findall(
        r"^::: racfade\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(racfade.__all__)
    assert [
        e for e in racfade.blocks.__all__ if f"`{e}" not in text_of(ROOT / "docs/blocks.md")
    ] == []


def test_the_figures_are_those_that_a_page_shows_each_with_its_table():
    shown = {
        name
        for page in PAGES
        for name in re.findall(r"!\[.*?\]\([\w/]*figures/([\w-]+)\.png", text_of(page))
    }
    kept = {path.name for path in (ROOT / "docs/figures").iterdir()}
    assert kept == {f"{name}.{suffix}" for name in shown for suffix in ("png", "csv")}


def rows_after(page, start):
    table = text_of(page).partition(start)[2].partition("\n\n")[0]
    rows = [[cell.strip(" *`") for cell in line.split("|")[1:-1]] for line in table.splitlines()]
    assert len(rows) > 3
    return rows[2:]


def test_the_readmes_rivals_are_the_best_that_were_measured():
    measured = rows_after(ROOT / "docs/performance.md", "| Benchmark | Ka | Scheme")
    for name, ka, *_, published, _, rival in rows_after(PAGES[0], "| [Benchmark]"):
        own = [(float(row[3].split()[0]), row[2]) for row in measured if row[:2] == [name, ka]]
        assert rival == ("{:.2f}, `{}".format(*min(own)) if published else "")
    for _, ka, scheme, energy, flags in measured:
        if not flags:
            saved = pl.read_csv(ROOT / f"docs/figures/{scheme}.csv")
            assert energy.startswith(f"{saved.filter(label=scheme, ka=int(ka))['ebn0_db'][0]:.2f}")


def test_the_readmes_command_has_the_settings_of_its_picture():
    (line,) = (each for each in blocks(PAGES[0], "sh") if "gaussian.png" in each)
    assert line in blocks(ROOT / "docs/benchmarks.md", "sh")
    flags = dict(re.findall(r"--([\w-]+) ([^-\s]\S*)", line))
    saved = pl.read_csv(ROOT / "docs/figures/gaussian.csv", infer_schema_length=None)
    saved = saved.filter(kind="simulation")
    for name in ("scheme", "energy-limit", "seed"):
        assert {*map(str, saved[name.replace("-", "_")])} == {*flags[name].split(",")}
    widths = saved["ebn0_db_high"] - saved["ebn0_db_low"]
    assert widths.max() == pytest.approx(2 * float(flags["precision"]), rel=0.05)


def test_the_readmes_results_are_those_of_the_figures():
    rows = [row[:6] for row in rows_after(PAGES[0], "| [Benchmark]")]
    best_of = {"converse": max, "achievability": min, "simulation": min, "published": min}
    for name, ka, *cells in rows:
        saved = pl.read_csv(ROOT / f"docs/figures/{name}.csv").filter(ka=int(ka))
        found = ((best, saved.filter(kind=kind)["ebn0_db"]) for kind, best in best_of.items())
        assert cells == [f"{best(each):.2f}" if len(each) else "" for best, each in found], name


@pages
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
