"""The manual's examples print what it shows, its links lead somewhere, and the vignettes run."""

import doctest
import re
import runpy
import warnings
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "vignettes" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    page.name: re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), re.DOTALL) for page in PAGES[::-1]
}


class Checker(doctest.OutputChecker):
    """Blank lines do not count, nor does a summary's last gradient, which is rounding error."""

    def check_output(self, want, got, flags):
        want, got = (re.sub(r"(\d\(\d+\)) +\S+", r"\1", text) for text in (want, got))
        return super().check_output(want, got, flags)


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "".join(block.replace("\n\n", "\n") for block in EXAMPLES[page])
    test = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    with warnings.catch_warnings():
        failed, tried = doctest.DocTestRunner(Checker(), optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text("utf-8").lower().replace(
            "-", " "
        )


@pytest.mark.parametrize("script", sorted(ROOT.glob("vignettes/*.py")), ids=lambda script: script.stem)
def test_vignettes(script, monkeypatch, capsys):
    monkeypatch.setattr(pyplot, "show", lambda: None)
    runpy.run_path(str(script))
    figures = [pyplot.figure(number) for number in pyplot.get_fignums()]
    for figure in figures:
        figure.canvas.draw()
    pyplot.close("all")
    assert capsys.readouterr().out and figures
    assert all(ax.has_data() for figure in figures for ax in figure.axes)
