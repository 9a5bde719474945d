"""The manual's tables of options are those that the code defines."""

import re

from tests.manual.option_tables import OPTIONS_BY_COMMAND, PAGE, renewed


def test_the_tables_are_up_to_date():
    page = PAGE.read_text(encoding="utf-8")
    assert page == renewed(page), "renew them with `python -m tests.manual.option_tables`"


def test_the_page_has_every_command_and_flag():
    page = PAGE.read_text(encoding="utf-8")
    flags = {
        flag
        for options in OPTIONS_BY_COMMAND.values()
        for name, row in options.items()
        if row.heading
        for flag in row.spellings(name)
    }
    assert flags <= set(re.findall(r"--?[a-z][a-z-]*", page))
    assert set(OPTIONS_BY_COMMAND) <= set(re.findall(r"^\| \[?`(\w+)", page, re.MULTILINE))
