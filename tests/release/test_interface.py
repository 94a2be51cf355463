"""Programs and scripts that were written against a release go on working."""

import argparse
import json

import pytest

from tests.release import interface
from tests.release.saved_tables import HERE, RELEASES


def test_the_releases_are_on_record():
    assert RELEASES[:2] == ["0.1.0", "0.2.0"]


@pytest.mark.parametrize("section", interface.SECTIONS)
def test_nothing_that_was_released_has_changed(section):
    today = dict(interface.SECTIONS[section]())
    for release in RELEASES:
        released = json.loads((HERE / release / "interface.json").read_text(encoding="utf-8"))
        assert interface.broken(released[section], today) == []


@pytest.mark.parametrize(
    ("function", "allowed"),
    [
        (lambda a, b=1, new=0, *, c=2: None, True),
        (lambda a, b=1, *, new=0, c=2: None, True),
        (lambda a, new=0, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, new: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda renamed, b=1, *, c=2: None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_arguments_may_only_be_added_to(function, allowed):
    released = dict(interface.arguments("f", lambda a, b=1, *, c=2: None))
    assert (not interface.broken(released, dict(interface.arguments("f", function)))) == allowed


@pytest.mark.parametrize(
    ("flags", "allowed"),
    [
        ({"--way": {"choices": "abc", "default": "a"}, "--new": {}}, True),
        ({"--way": {"choices": "ab", "default": "a"}, "--new": {"required": True}}, False),
        ({"--way": {"choices": "a", "default": "a"}}, False),
        ({"--way": {"choices": "ab", "default": "b"}}, False),
        ({"--way": {"choices": "ab", "default": "a", "nargs": "+"}}, False),
        ({"--path": {"choices": "ab", "default": "a"}}, False),
    ],
)
def test_flags_may_only_be_added_to(flags, allowed):
    def facts(flags):
        parser = argparse.ArgumentParser()
        for flag, options in flags.items():
            parser.add_argument(flag, **options)
        return dict(interface.flags_of("solve", parser))

    released = facts({"--way": {"choices": "ab", "default": "a"}})
    assert (not interface.broken(released, facts(flags))) == allowed


@pytest.mark.parametrize(("columns", "allowed"), [("axbcy", True), ("ac", False), ("acb", False)])
def test_columns_may_only_be_added_to(columns, allowed):
    assert (not interface.broken({"table": list("abc")}, {"table": list(columns)})) == allowed
