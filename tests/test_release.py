"""What 0.1.0 (commit 7d693aa), 0.2.0 (19a51cb) and 0.3.0 (4dd7064) offered still works."""

import json

import pytest

import interface
import samples


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def release(request):
    return json.loads((samples.FIXTURES / f"interface_{request.param}.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def current():
    return interface.described()


def test_no_name_or_import_path_is_gone(release, current):
    for owner, names in release["names"].items():
        assert set(names) <= set(current["names"][owner]), owner


def test_every_released_call_still_binds(release, current):
    for name, released in release["signatures"].items():
        now = current["signatures"][name]
        positional = [parameter for parameter in released if parameter[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, name
        assert all(parameter in now for parameter in released), name
        assert all(parameter in released or parameter[2] is not None for parameter in now), name


def test_every_flag_keeps_its_default(release, current):
    for command, flags in release["commands"].items():
        now = current["commands"][command]
        assert {flag: now.get(flag) for flag in flags} == flags, command
        assert not any(required for flag, (_, _, required, _) in now.items() if flag not in flags)
