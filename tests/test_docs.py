import re
from pathlib import Path

import pytest

import bayesgas as bg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
def test_examples_run_without_warnings(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["bg"] is bg


def test_the_example_model_file_is_valid(tmp_path):
    (tmp_path / "mine.toml").write_text(blocks(ROOT / "docs" / "models.md", "toml")[0])
    assert repr(bg.model(tmp_path / "mine.toml").priors["B"]) == "Beta(alpha=50, beta=1)"


def test_every_named_model_is_described():
    text = (ROOT / "docs" / "models.md").read_text()
    assert [name for name in bg.named_models() if f"`{name}`" not in text] == []
