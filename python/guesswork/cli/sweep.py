"""Where `guesswork solve` puts the files of several sources: one for each, in a folder."""

import hashlib
import os
import re
from collections import Counter
from pathlib import PurePath

from .._base import storage
from ..errors import InputError

_LONGEST_STEM = 80


def files_in(folder: str | None, sources: list[str], ending: str) -> dict[str, str | None]:
    """A path for each source. The folder is made if it is missing.

    Raises:
        InputError: If it cannot be made.
    """
    if folder is None:
        return dict.fromkeys(sources)
    if folder == "-" or (os.path.lexists(folder) and not os.path.isdir(folder)):
        raise InputError(
            f"{storage.name_of(folder)} is no folder: with several sources, --output and "
            "--checkpoint each name a folder, which gets a file for each source"
        )
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{storage.name_of(folder)} cannot be made: {error.strerror}") from None
    stems = {source: _stem(source) for source in sources}
    # Some file systems do not tell capitals apart.
    counts = Counter(stem.lower() for stem in stems.values())
    paths: dict[str, str | None] = {}
    for source, stem in stems.items():
        if counts[stem.lower()] > 1:
            stem += "-" + hashlib.sha256(os.fsencode(source)).hexdigest()[:8]
        paths[source] = os.path.join(folder, stem + ending)
    return paths


def _stem(source: str) -> str:
    """The name of a file without its folder and ending, or a built-in name, safe for a path."""
    name = PurePath(source).stem if os.path.isfile(source) else source
    return re.sub(r"[^\w.+]+", "-", name).strip("-.")[:_LONGEST_STEM] or "input"
