"""The examples in the manual and in docstrings run, and the manual's links lead somewhere."""

import doctest
import pkgutil
import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("spec/*.md"))]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page_id(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=page_id)
def test_examples_in_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "manual"}
    for language, source in BLOCK.findall(page.read_text()):
        if "bloom_filter_options" in source:
            pytest.importorskip("pyarrow", "25")
        if language == "python":
            exec(compile(source, page, "exec"), names)
        else:
            test = doctest.DocTestParser().get_doctest(source, names, page.name, str(page), 0)
            result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(
                test, clear_globs=False
            )
            assert result.attempted > 0
            assert result.failed == 0
            names = test.globs


@pytest.mark.parametrize("package", ["veribloom", "veribloom_reference"])
def test_examples_in_docstrings(package):
    found = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
    modules = [import_module(each.name) for each in found if not each.name.endswith("__main__")]
    results = [doctest.testmod(module, optionflags=doctest.ELLIPSIS) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_links_lead_to_files():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", page.read_text())
    ]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_demo_keeps_its_promise(capsys):
    runpy.run_path(ROOT / "examples/demo.py", run_name="__main__")
    output = capsys.readouterr().out
    assert "200,000 of 200,000 members" in output
    assert 0.9 < float(re.search(r"measured +([\d.]+)%", output)[1]) < 1.1


def test_the_reading_guide_names_each_file_of_the_model_and_only_real_theorems():
    guide = (ROOT / "docs/reading-guide.md").read_text()
    files = (ROOT / "reference/veribloom_reference/model").rglob("[a-z]*.py")
    assert [file.name for file in files if not re.search(rf"\b{file.name}`", guide)] == []
    evidence = (ROOT / "spec/evidence.md").read_text()
    cited = re.findall(r"`(\w+\.(?!py`)\w*)\*?`|`(\w+_(?:count|rate|exactly))`", guide)
    assert len(cited) > 20
    assert [name for pair in cited for name in pair if name not in evidence] == []
