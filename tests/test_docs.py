import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import bayesgas as bg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
def test_examples_run_without_warnings(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    pyplot.close("all")
    assert names["bg"] is bg
    if page.name == "README.md":
        shown = re.search(r"```\n( +var .*?)```", page.read_text(), re.DOTALL)[1]
        found, expected = (re.findall(r"\d\.\d+", t) for t in (capsys.readouterr().out, shown))
        assert list(map(float, found)) == pytest.approx(list(map(float, expected)), abs=0.021)


def test_the_example_model_file_is_valid(tmp_path):
    (tmp_path / "mine.toml").write_text(blocks(ROOT / "docs" / "models.md", "toml")[0])
    assert repr(bg.model(tmp_path / "mine.toml").priors["B"]) == "Beta(alpha=50, beta=1)"


def test_every_named_model_is_described():
    text = (ROOT / "docs" / "models.md").read_text()
    assert [name for name in bg.named_models() if f"`{name}`" not in text] == []


def test_the_reference_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "make_reference.py"))
    assert script["reference"]() == script["PAGE"].read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
