"""Starting a project: an `orq.toml` and an ontology to edit, with proposals and their evidence."""

import json
import os
import re
import shlex
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from orq_rdf._api.project import is_project
from orq_rdf._base.atomic import unwritable
from orq_rdf._base.errors import InputError, muted, warn
from orq_rdf._base.progress import stage
from orq_rdf._base.wording import abridged, counted, visible
from orq_rdf._cli.operands import is_pipe
from orq_rdf._knowledge.loading import ParsedFiles
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.store.magic import is_store
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES, Prefixes
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf._rdf.read.folders import in_folder
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.terms import Term, is_iri
from orq_rdf._rdf.write import usable_prefixes
from orq_rdf._tasks.proposals.survey import Survey, survey
from orq_rdf._tasks.proposals.values import Proposal
from orq_rdf.options import Options, context_files

_PROJECT, _ONTOLOGY = "orq.toml", "onto.ttl"
_SHOWN = 12
_NEXT = """Wrote {project}, with {sources} and {key}.
Wrote {ontology}, with {functional}.{left_out}

These are proposals, so read the evidence in their comments. Then try:

  orq-rdf check {quoted}
  orq-rdf repair {quoted} --names one --break-ties learned -o {merged}
"""


def write_project(folder: str, keywords: Mapping[str, Any]) -> str:
    """Write both files, or neither. Return what was written, and what to type next."""
    folder = os.path.join(".", folder) if folder.startswith("-") else folder
    project, ontology = Path(folder, _PROJECT), Path(folder, _ONTOLOGY)
    for path in filter(os.path.lexists, (project, ontology)):
        raise InputError(f"{path}: exists, so nothing was written; choose another folder")
    for name in *keywords["data"], *keywords.get("ontology", ()):
        _require_rdf_file(name)
    with stage("reading"):
        files = ParsedFiles.read(Options(**keywords, by_file=True), None)
        contents = contents_of(load(files.documents), files.settings.options)
    with stage("comparing the sources"):
        found = survey(contents)
    settings = [*_inputs(folder, keywords), *_settings(found, contents.prefixes)]
    _create({project: "\n".join(settings), ontology: _ontology(found, contents)})
    if found.key and found.key.warning:
        warn(f"{found.key.warning}; if it stands for no value, remove it from the data")
    return _advice(found, contents.prefixes, project, ontology)


def _advice(found: Survey, prefixes: Prefixes, project: Path, ontology: Path) -> str:
    key = "no property to link on"
    if found.key:
        key = f"links on {prefixes.short(found.key.proposal.property)}"
    proposed = sum(not each.doubt for each in found.functional)
    optional = {
        "functional property": len(found.functional) - proposed,
        "link_on": int(bool(found.keys and not found.key)),
        "tolerance": len(found.tolerances),
    }
    left_out = [counted(number, noun) for noun, number in optional.items() if number]
    advice = _NEXT.format(
        project=project,
        sources=counted(len(found.sources), "source"),
        key=key,
        ontology=ontology,
        functional=counted(proposed, "functional property"),
        left_out=f"\nCommented out, for you to decide: {', '.join(left_out)}." if left_out else "",
        quoted=shlex.quote(str(project)),
        merged=shlex.quote(str(project.with_name("merged.trig"))),
    )
    return visible(advice)


def _require_rdf_file(name: str) -> None:
    if is_pipe(name) or is_endpoint(name):
        raise InputError(f"{name}: init takes files and folders; save the data in a file")
    if is_project(name) or is_store(name):
        raise InputError(f"{name}: init takes RDF files and folders, not a project or a store")


def _create(texts: Mapping[Path, str]) -> None:
    """Make all the files or none, and replace none, even if it has appeared meanwhile."""
    with ExitStack() as undoing:
        for path, text in texts.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("xb") as stream:
                    undoing.callback(path.unlink)
                    stream.write(text.encode() + b"\n")
            except OSError as error:
                raise unwritable(path, error) from None
        undoing.pop_all()


def _inputs(folder: str, keywords: Mapping[str, Any]) -> Iterator[str]:
    """The lines of the project file that say what to read."""

    def listed(names: Sequence[str], *more: str) -> str:
        paths = (_seen_from(folder, path) for name in names for path in _apart_from(folder, name))
        items = list(map(_quoted, dict.fromkeys([*paths, *more])))
        return items[0] if len(items) == 1 else "[\n    " + ",\n    ".join(items) + ",\n]"

    yield _comment("Paths are relative to this file.")
    yield f"data = {listed(keywords['data'])}"
    yield f"ontology = {listed(keywords.get('ontology', ()), _ONTOLOGY)}"
    if "base" in keywords:
        yield f"base = {_quoted(keywords['base'])}"
    if keywords.get("lenient"):
        yield "lenient = true"
    for url, path in context_files(keywords.get("context")).items():
        yield f"context.{_quoted(url)} = {_quoted(_seen_from(folder, os.fspath(path)))}"


def _apart_from(folder: str, name: str) -> list[str]:
    """The input itself, or its files if reading it would also read the project's own folder."""
    if not os.path.isdir(name):
        return [name]
    with muted():  # reading it has warned already
        files = [file.name for file in in_folder(name).files]
    searched = map(os.path.realpath, {name, *map(os.path.dirname, files)})
    return files if any(map(Path(os.path.realpath(folder)).is_relative_to, searched)) else [name]


def _seen_from(folder: str, name: str) -> str:
    """A relative path, so that the project can move with its data, unless they are far apart."""
    start, path = Path(os.path.realpath(folder)), Path(os.path.abspath(name))
    if not (path.exists() and path.samefile(name)):  # as where ".." follows a link
        path = Path(os.path.realpath(name))
    if start.parts[:2] != path.parts[:2]:
        return path.as_posix()
    relative = Path(os.path.relpath(path, start)).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _settings(found: Survey, prefixes: Prefixes) -> Iterator[str]:
    """The lines of the project file on sources, links and priority."""
    names = ", ".join(abridged(list(map(prefixes.short, found.sources)), _SHOWN))
    yield "\n" + _comment(f"The sources are the named graphs, and else the files: {names}.")
    yield "by_file = true\n"
    if found.keys:
        best, *others = found.keys
        name = best.proposal.property
        yield _comment(f"Things that share a value of {prefixes.short(name)} are one thing.")
        if best.warning:
            yield _comment(f"Take care: {best.warning}.")
        yield _proposed(best.proposal, f"link_on = {_quoted(name)}")
        for other, *_ in others[:3]:
            reason = other.doubt or "it links fewer things, or is less like a code"
            yield _comment(f"Passed over {prefixes.short(other.property)}: {reason}.")
    elif len(found.sources) > 1:
        yield _comment(
            "No link_on is proposed: no property with unique values would link things that are not"
            " one already, by their names or by owl:sameAs."
        )
    else:
        yield _comment("No link_on is proposed, since there is only one source.")
    if 1 < len(found.sources) <= _SHOWN and all(map(is_iri, found.sources)):
        order = " > ".join(_in_order_of_trust(each, prefixes) for each in found.sources)
        yield "\n" + _comment("If you know whom to trust, put the sources in that order.")
        yield f"# trust = {_quoted(order)}"
    yield "\n" + _comment("Settle the ties that are left, by votes or by the learned accuracy.")
    yield '# break_ties = "learned"'


def _in_order_of_trust(source: Term, prefixes: Prefixes) -> str:
    name = prefixes.short(source)
    return name if re.fullmatch(r"[\w./:-]+", name) else source


def _ontology(found: Survey, contents: Contents) -> str:
    declared = usable_prefixes(contents.prefixes) | STANDARD_PREFIXES
    names = [*(each.property for each in found.functional), *found.tolerances]
    terms = " ".join([*names, *(f"<{STANDARD_PREFIXES[each]}" for each in ("owl", "orq"))])
    used = usable_prefixes(Prefixes(declared), terms)
    short = Prefixes(used).short
    parts = [
        "\n".join(f"@prefix {prefix}: <{iri}> ." for prefix, iri in sorted(used.items())),
        _comment(
            "A functional property has one value for each thing, so two values conflict and at most"
            " one is kept. Remove the line of any property that may truly have several."
        ),
    ]
    for each in found.functional:
        parts.append(_proposed(each, f"{short(each.property)} a owl:FunctionalProperty ."))
    for text, listed in ("Functional already", found.declared), ("Often several", found.several):
        if listed:
            parts.append(_comment(f"{text}: {', '.join(map(contents.prefixes.short, listed))}."))
    if found.tolerances:
        parts.append(
            _comment(
                "Near values back each other, and need no review. Only you know what is near"
                " enough, so check each of these and remove its #."
            )
        )
    for name, (tolerance, evidence) in found.tolerances.items():
        parts.append(f"{_comment(evidence + '.')}\n# {short(name)} orq:tolerance {tolerance} .")
    return "\n\n".join(parts)


def _proposed(proposal: Proposal, line: str) -> str:
    if proposal.doubt:
        return _comment(f"{proposal.evidence}. Left out, as {proposal.doubt}.") + f"\n# {line}"
    return _comment(f"{proposal.evidence}.") + f"\n{line}"


def _comment(text: str) -> str:
    """Comment lines, for Turtle or TOML. No text from the data can break out of them."""
    lines = textwrap.wrap(visible(text), 98, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"# {line}" for line in lines)


def _quoted(text: str) -> str:
    """A TOML string."""
    if re.search("[\ud800-\udfff]", text):
        raise InputError(f"{text}: a project file cannot hold this name, which is not UTF-8")
    return visible(json.dumps(text, ensure_ascii=False))
