"""The examples in the README and under docs/ run, and print what they say."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import guesswork as gw

import samples

PAGES = [samples.ROOT / name for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")]
PAGES += sorted((samples.ROOT / "docs").rglob("*.md"))
# The referees' checkers take a file, and have tests of their own.
SCRIPTS = sorted(p for p in (samples.ROOT / "examples").glob("*.py") if "check_" not in p.stem)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.slow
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
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (file or page.name)
        assert target.exists()
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
    sources = "".join(path.read_text("utf-8") for path in (samples.ROOT / "tests").rglob("*.py"))
    assert all(f"def {name}(" in sources for name in re.findall(r"`(test_\w+)`", text))


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert all(page.relative_to(samples.ROOT).as_posix() in readme for page in PAGES[1:])


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_example_scripts_print_what_they_say(script, tmp_path):
    expected = re.search(r'(?s)It prints:\n\n(.*?)"""', script.read_text("utf-8"))[1]
    printed = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True)
    assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed


def test_the_api_page_covers_every_public_module():
    page = (samples.ROOT / "docs" / "reference" / "api.md").read_text("utf-8")
    modules = [gw, *filter(inspect.ismodule, (getattr(gw, name) for name in gw.__all__))]
    assert set(re.findall(r"automodule:: (.*)", page)) == {module.__name__ for module in modules}
    assert all(hasattr(module, name) for module in modules for name in module.__all__)
