"""Make a folder look as if a plugin had been installed in it."""

import os
from contextlib import contextmanager

import pytest

from tests.support import ROOT


def declare(folder, distribution, module):
    info = folder / f"{distribution}-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[orq_rdf]\n{distribution} = {module}\n")


@contextmanager
def on_the_path(folder):
    """For this process and those that it starts."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", f"{folder}{os.pathsep}{ROOT}", prepend=os.pathsep)
        yield
