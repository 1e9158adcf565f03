import doctest
import html
import inspect
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer
from matplotlib import pyplot

import bayesgas as bg
from bayesgas.cli import app
from tests.helpers import thorough

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
PAGES = [ROOT / "README.md", ROOT / "notebooks" / "README.md", *sorted(DOCS.rglob("*.md"))]
MADE_BY_THE_LIBRARY = ("Table", "Model", "Fit", "Forecast", "Backtest")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def examples(page):
    """Give each Python block, and the output that the page shows for it, if any."""
    pattern = r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?"
    return re.findall(pattern, page.read_text("utf-8"), re.DOTALL)


def assert_same_output(printed, shown):
    """Allow decimals to be off by two in the last digit or by 1%, as draws differ by machine."""
    for found, expected in zip(printed.split(), shown.split(), strict=True):
        if decimal := re.fullmatch(r"-?\d+\.(\d+)", expected):
            slack = 2.1 * 10.0 ** -len(decimal[1])
            assert float(found) == pytest.approx(float(expected), abs=slack, rel=0.01), printed
        else:
            assert found == expected, printed


@pytest.mark.parametrize(
    "page",
    [TUTORIAL, *thorough(*(page for page in PAGES if examples(page) and page != TUTORIAL))],
    ids=name_of,
)
def test_examples_run_without_warnings(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in examples(page):
        exec(code, names)
        printed = capsys.readouterr().out
        if shown:
            assert_same_output(printed, shown)
    pyplot.close("all")
    assert names["bg"] is bg


@pytest.mark.parametrize("page", [ROOT / "README.md", TUTORIAL], ids=name_of)
def test_the_first_pages_show_what_they_print(page):
    assert all(shown for code, shown in examples(page) if "print(" in code)


def test_the_example_model_file_is_valid(tmp_path):
    (tmp_path / "mine.toml").write_text(blocks(DOCS / "guides" / "customising.md", "toml")[0])
    assert repr(bg.model(tmp_path / "mine.toml").priors["B"]) == "Beta(alpha=50, beta=1)"


@pytest.mark.parametrize("name", bg.named_models())
def test_every_named_model_is_listed_and_described(name):
    pages = (DOCS / "models").glob("*.md")
    naming = {page.name for page in pages if f"`{name}`" in page.read_text("utf-8")}
    assert naming > {"index.md"}


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The HTML of each built page, by its path without the suffix."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", DOCS, folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stderr
    return {
        page.relative_to(folder).with_suffix("").as_posix(): page.read_text("utf-8")
        for page in folder.rglob("*.html")
    }


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]+>", "", markup))


def public_names():
    modules = {"datasets": bg.datasets, "plots": bg.plots}
    names = set(bg.__all__) - set(modules)
    for owner, module in modules.items():
        names |= {f"{owner}.{name}" for name in module.__all__}
    for owner in MADE_BY_THE_LIBRARY:
        names |= {f"{owner}.{name}" for name in dir(getattr(bg, owner)) if name[0] != "_"}
    return {f"bayesgas.{name}" for name in names}


PUBLIC_CALLABLES = sorted(name for name in public_names() if callable(resolve_name(name)))


def section(documented, title):
    """Give the text under a NumPy-style heading of an object's own docstring."""
    text = inspect.cleandoc(documented.__doc__ or "")
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^[\w ]+\n-+$|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC_CALLABLES)
def test_every_public_callable_has_an_example(name):
    steps = doctest.DocTestParser().get_examples(section(resolve_name(name), "Examples"))
    assert "import bayesgas as bg\n" in [step.source for step in steps]
    assert any(step.want for step in steps)


@pytest.mark.parametrize("name", PUBLIC_CALLABLES)
def test_every_argument_is_described(name):
    public = resolve_name(name)
    is_error = inspect.isclass(public) and issubclass(public, Exception)
    is_made_by_the_library = name.removeprefix("bayesgas.") in MADE_BY_THE_LIBRARY
    arguments = [] if is_error or is_made_by_the_library else inspect.signature(public).parameters
    # An entry counts only if an indented description follows it.
    entries = re.findall(r"^(\S[^:\n]*).*\n +\S", section(public, "Parameters"), re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(entries))) == set(arguments) - {"self"}


@pytest.mark.thorough
def test_the_reference_has_every_public_name_and_no_internal_one(site):
    pattern = r'<dt class="sig sig-object py" id="([\w.]+)">(.*?)</dt>'
    signatures = dict(re.findall(pattern, "".join(site.values()), re.DOTALL))
    public = public_names()
    assert public - set(signatures) == set()
    assert [name for name in signatures if not public & {name, name.rpartition(".")[0]}] == []
    for name in MADE_BY_THE_LIBRARY:
        assert "sig-param" not in signatures[f"bayesgas.{name}"]


@pytest.mark.thorough
def test_the_reference_has_every_command_and_flag(site):
    for name, command in typer.main.get_command(app).commands.items():
        pattern = rf'<section id="bayesgas-{name}">(.*?)</section>'
        section = re.search(pattern, site["reference/commands"], re.DOTALL)[1]
        flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        assert flags - set(re.findall(r"[\w-]+", section)) == set()


@pytest.mark.thorough
def test_the_reference_has_every_default_prior(site):
    rows = re.findall(r"<tr.*?</tr>", site["reference/priors"], re.DOTALL)
    cells = [text_of(row).strip().splitlines() for row in rows[1:]]
    listed = {(name, *row[:2]) for row in cells for name in row[2].split(", ")}
    assert listed == {
        (name, parameter, repr(prior))
        for name in bg.named_models()
        for parameter, prior in bg.model(name).priors.items()
    }


@pytest.mark.thorough
def test_the_site_loads_nothing_from_the_network(site):
    remote = r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="(?:https?:)?//'
    assert [name for name, page in site.items() if re.search(remote, page)] == []


@pytest.mark.thorough
def test_every_equation_is_typeset(site):
    assert "<math" in site["models/score-driven"]
    prose = {name: re.sub(r"(?s)<(code|pre)\b.*?</\1>", "", page) for name, page in site.items()}
    assert [name for name, page in prose.items() if "$" in text_of(page)] == []
