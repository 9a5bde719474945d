"""Write the tables of options in docs/reference.md, from the rows that define the options.

Run `python -m tests.manual.option_tables`. Each stands between `<!-- NAME -->` and `<!-- end -->`.
"""

from collections import defaultdict

from orq_rdf._cli.commands import COMMANDS
from orq_rdf.options import LOADING, REQUEST
from tests.support import ROOT

PAGE = ROOT / "docs" / "reference.md"
OPTIONS_BY_COMMAND = {each.run.__name__: each.options for each in COMMANDS}
# The page that says more about an option.
TOPICS = {
    "completeness.md#choosing-a-profile": "profile",
    "completeness.md": "strict",
    "constraints.md": "constraints max_conflicts",
    "data.md": "context lenient",
    "deployment.md": "scheduler",
    "exchange.md": "without encoding stats",
    "identity.md": "links link_on names",
    "priorities.md": "priority by_file trust trust_on break_ties cycles",
    "queries.md#duplicates": "duplicates",
    "queries.md#ranges": "ranges",
    "remote.md": "remote refresh",
    "semantics.md": "semantics",
    "shapes.md": "shapes",
    "store.md": "memory overwrite replace",
}
LINKS = {name: page for page, names in TOPICS.items() for name in names.split()}


def cells(name, row):
    """How the option is typed, and what it means."""
    flags = row.spellings(name)
    if row.kind is bool and row.default is None:
        flags = (*flags, f"--no-{flags[0][2:]}")
    value = row.metavar or r"\|".join(row.choices)
    values = value if isinstance(value, tuple) else [value]
    typed = " ".join([", ".join(flags), *values]).strip()
    shown = f"[`{typed}`]({LINKS[name]})" if name in LINKS else f"`{typed}`"
    return shown, f"{row.help}; may repeat" if row.kind in (list, dict) else row.help


def table(header, rows):
    head, *body = (f"| {' | '.join(row)} |\n" for row in [header, *rows])
    return "".join([head, "|---" * len(header) + "|\n", *body])


def listed(commands):
    return ", ".join(f"`{command}`" for command in commands)


def loading_options():
    """The commands that take all of them are named once, above the table."""
    taken = {
        command: [name for name, row in LOADING.items() if options.get(name) is row]
        for command, options in OPTIONS_BY_COMMAND.items()
    }
    all_of_them = [command for command in taken if len(taken[command]) == len(LOADING)]
    others = [command for command in taken if command not in all_of_them]
    rows = [
        (*cells(name, row), listed(command for command in others if name in taken[command]))
        for name, row in LOADING.items()
    ]
    return f"These are for {listed(all_of_them)}.\n\n" + table(
        ("Option", "Meaning", "Also for"), rows
    )


def request_options():
    """An option has a row for each meaning, but for -f and -o, which the text below describes."""
    commands = defaultdict(list)
    for name, general in REQUEST.items():
        for command, options in OPTIONS_BY_COMMAND.items():
            if name in options and command != "serve":
                row = general if name in ("format", "output") else options[name]
                commands[cells(name, row)].append(command)
    rows = [(*option, listed(takers)) for option, takers in commands.items()]
    return table(("Option", "Meaning", "For"), rows)


def server_options():
    options = OPTIONS_BY_COMMAND["serve"]
    rows = [cells(name, row) for name, row in options.items() if name not in LOADING]
    return table(("Option", "Meaning"), rows)


def renewed(page):
    for write in loading_options, request_options, server_options:
        marker = f"<!-- {write.__name__} -->\n"
        before, rest = page.split(marker)
        page = before + marker + write() + rest[rest.index("<!-- end -->") :]
    return page


if __name__ == "__main__":
    PAGE.write_text(renewed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
