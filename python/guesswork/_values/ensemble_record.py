"""The stored form of an ensemble."""

from typing import Any

import numpy as np

from .._base import checks, forms, storage
from .._input import arrays
from . import contents as _contents
from . import parties as _parties
from .contents import Contents, ExactStates

# Version 2 adds the parties and the mark of a private basis, and version 3 the forms of states.
_VERSION = 3


def to_record(contents: Contents) -> dict[str, Any]:
    """The fields for a file."""
    return storage.header("ensemble", _VERSION) | {
        "parties": contents.parties and contents.parties._asdict(),
        "private_basis": contents.is_basis_private,
        "bloch_vectors" if contents.data.ndim == 2 else "states": contents.data,
        "priors": contents.priors,
        "labels": contents.labels,
        "exact": contents.exact and contents.exact._asdict(),
    }


def from_record(record: Any) -> Contents:
    """What `to_record` stored."""
    with storage.opening(record, "ensemble", _VERSION):
        is_bloch = "bloch_vectors" in record
        given = record["bloch_vectors" if is_bloch else "states"]
        if isinstance(given, dict):
            states = forms.from_fields(given)
            contents = _contents.of_form(states, record["priors"], record["labels"])
        else:
            build = _contents.of_bloch if is_bloch else _contents.of_any
            contents = build(given, record["priors"], record["labels"], False)
        dim = 2 if is_bloch else contents.data.shape[1]
        if (exact := record["exact"]) is not None:
            entries = arrays.exact_text(np.array(exact["entries"], dtype=object))
            kind = checks.choice(exact["kind"], "kind", ("bloch", "kets", "matrices"))
            shape = {"bloch": (3,), "kets": (dim,)}.get(kind, (dim, dim))
            if entries is None or entries.shape != (len(contents.data), *shape):
                raise ValueError("its exact entries do not fit its states")
            contents = contents._replace(exact=ExactStates(kind, entries))
        if record["version"] == 1:
            return contents
        if record["parties"]:
            states = _contents.stack_of(contents)
            contents = contents._replace(parties=_parties.from_fields(record["parties"], states))
        return contents._replace(is_basis_private=bool(record["private_basis"]))
