"""Copying the examples that ship with the package."""

import os
import shlex
from pathlib import Path

from orq_rdf._base.atomic import unwritable
from orq_rdf._base.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_NEXT = """A ship registry, the vessels' sensors and a web crawl disagree. Try:

  cd {folder}
  orq-rdf check orq.toml
  orq-rdf query orq.toml hazardous.rq
  orq-rdf explain orq.toml hazardous.rq :bittern
  orq-rdf repair orq.toml -o clean.trig

recipes/ shows ways to say which facts to trust, and example1/ is a small abstract example.
"""


def write_demo(folder: str) -> str:
    """Write the examples, unless one would replace another file. Return what to type next."""
    if not folder:
        raise InputError("expected a folder, but the argument is empty")
    examples = {Path(folder, name): content for name, content in _examples().items()}
    try:
        missing = [path for path in examples if not os.path.lexists(path)]
        for path, content in examples.items():
            if path not in missing and not (path.is_file() and path.read_bytes() == content):
                raise InputError(f"{path}: exists, so nothing was written; choose another folder")
        for path in missing:
            path.parent.mkdir(parents=True, exist_ok=True)
        for path in missing:
            with path.open("xb") as stream:
                stream.write(examples[path])
    except OSError as error:
        raise unwritable(error.filename or folder, error) from None
    return _NEXT.format(folder=shlex.quote(folder))


def _examples() -> dict[Path, bytes]:
    """Those of `demo` go at the top, and the others in their folders."""
    installed = _PACKAGE / "ontologies"
    root = installed if installed.is_dir() else _PACKAGE.parents[1] / "ontologies"
    return {
        path.relative_to(path.parent if path.parent == root / "demo" else root): path.read_bytes()
        for path in sorted(root.rglob("*"))
        if path.is_file()
    }
