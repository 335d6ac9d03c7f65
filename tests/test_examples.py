"""The examples in docstrings, the README and the docs run, and the docs' links lead somewhere."""

import doctest
import importlib
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNER = runpy.run_path(str(ROOT / "docs" / "run_pages.py"))
BLOCK = RUNNER["BLOCK"]
MODULES = [
    ".".join(["countfit", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__")
    for marker in sorted(ROOT.glob("*/py.typed"))
    for path in sorted(marker.parent.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def name_of(page):
    return page.name


@pytest.mark.parametrize("module", MODULES)
def test_docstring_examples(module):
    result = doctest.testmod(
        importlib.import_module(module), optionflags=doctest.NORMALIZE_WHITESPACE, verbose=False
    )
    assert result.attempted
    assert not result.failed


@pytest.mark.compiled
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))], ids=name_of
)
def test_page_examples(page):
    text = page.read_text(encoding="utf-8")
    assert RUNNER["run_page"](page)[1] == text, "Run python docs/run_pages.py --update on the page."


def test_a_page_gets_what_its_code_prints(tmp_path):
    page, code = tmp_path / "page.md", "```python\nx = 2\n```\n\n```python\nprint(x + 1)\n```\n\n"
    page.write_text(code + "```text\n4\n```\n")
    assert RUNNER["run_page"](page)[1] == code + "```text\n3\n```\n"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", prose)):
        if target.startswith("http"):
            continue
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
