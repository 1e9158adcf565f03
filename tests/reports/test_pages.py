"""Pages stand alone, keep names as text and say what is in doubt."""

from html.parser import HTMLParser

import pytest

import bayesgas as bg

NAMES = ["<script>alert(1)</script>", "_$\\oops{$ & b"]


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_report_stands_alone_and_keeps_names_as_text(ml, tmp_path):
    y = ml.data.set_axis(NAMES, axis=1).set_axis([f"<i>{n}" for n in range(1000)])
    fit = ml.model.fit(y, method="ml")
    fit.report(tmp_path / "fit.html", weights=[0.3, 0.7])
    report = Page((tmp_path / "fit.html").read_text("utf-8"))
    for page in (report, Page(fit._repr_html_())):
        assert not page.tags & {"script", "i"}
        assert all(f"A[{name}]" in page.text for name in NAMES)
    assert [link[:5] for link in report.links] == ["data:"] * 15
    assert f"{fit.forecast().risk(weights=[0.3, 0.7]).loc[1, 'var']:.4g}" in report.text


def test_a_report_says_what_is_in_doubt_or_missing(pair, tmp_path):
    model = bg.model("garch", mean_regressors=["JPY"])
    with pytest.warns(bg.ConvergenceWarning):
        fit = model.fit(pair["USD"], regressors=pair, method="laplace", draws=20, seed=1)
    fit.report(tmp_path / "fit.html")
    text = Page((tmp_path / "fit.html").read_text("utf-8")).text
    assert "Do not rely on this fit" in text
    assert "Not shown. This model needs regressors" in text
