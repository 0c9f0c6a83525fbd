"""The examples in the README and under docs/ run, and print what they say."""

import doctest
import re
import shlex
import shutil

import pytest

import guesswork as gw

import samples

PAGES = [samples.ROOT / "README.md", *sorted((samples.ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.filterwarnings("ignore::guesswork.InputWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli):
    shutil.copytree(samples.ROOT / "examples", "examples")
    names = {}
    for language, block in re.findall(
        r"(?ms)^```(pycon|console)\n(.*?)^```", page.read_text("utf-8")
    ):
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed == 0
            names = test.globs
            continue
        for command, expected in re.findall(
            r"(?m)^\$ (?:guesswork|python3 run.py) (.*)\n((?:[^$].*\n)*)", block
        ):
            code, out, err = cli(*shlex.split(command, comments=True))
            assert code == 0, err
            assert doctest.OutputChecker().check_output(expected or "...", out, FLAGS), out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()
    sources = "".join(path.read_text("utf-8") for path in (samples.ROOT / "tests").rglob("*.py"))
    assert all(f"def {name}(" in sources for name in re.findall(r"`(test_\w+)`", text))


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"\w+", (samples.ROOT / "docs" / "api.md").read_text("utf-8")))
    for module in (gw, gw.costs, gw.ensembles, gw.paper, gw.plot, gw.qap):
        assert set(module.__all__) <= listed
        assert all(hasattr(module, name) for name in module.__all__)
