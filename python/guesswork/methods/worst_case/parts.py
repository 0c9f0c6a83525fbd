"""The blocks of the states, which are the same under any priors, and a group that they share."""

from typing import NamedTuple

import numpy as np

from ..._base.run import RunContext
from ..._base.types import Indices
from ..._runner.checkpoint import Fields
from ..._symmetry.blocks import Block, Split
from ..._symmetry.group import Group
from ..preparation import Reduction, prepared
from ..setting import Setting

# A group that was found in one block serves another only if it fits there up to rounding.
_EXACT = 1e-12


class Part(NamedTuple):
    """A block of the unweighted states, and the simpler problem that stands in for it."""

    block: Block
    reduced: Reduction


def _blocks_of(split: Split) -> list[Block]:
    lines = [
        Block(chances[:, None, None], axis[None, :, None], np.ones(1))
        for axis, chances in zip(split.axes.T, split.chances, strict=True)
    ]
    return sorted(split.blocks + lines, key=lambda one: -one.states.shape[1])


def saved(parts: list[Part]) -> list[Fields]:
    """The reductions, for a checkpoint: another machine would find other bases for them."""
    return [
        reduced._asdict() | {"setting": {"states": states, "group": group and group.fields()}}
        for _, reduced in parts
        for states, _, group in [reduced.setting]
    ]


def restored(fields: list[Fields], split: Split, given: Setting) -> list[Part]:
    """The parts of `split` that were `saved`."""
    parts = []
    for block, own in zip(_blocks_of(split), fields, strict=True):
        group = own["setting"]["group"]
        setting = Setting(
            own["setting"]["states"], given.sorted_cost, group and Group.from_fields(group)
        )
        parts.append(Part(block, Reduction(**own)._replace(setting=setting)))
    return parts


def parts_of(split: Split, given: Setting, affordable: float, run: RunContext) -> list[Part]:
    """The blocks of a `split` under equal priors, with the group of the largest if all have it."""
    plain = []
    for block in _blocks_of(split):
        own = given._replace(weighted=len(given.weighted) * block.states)
        own = given if split.is_whole() else own
        is_small = block.states.shape[1] <= 2 and not split.is_whole()
        plain.append(Part(block, Reduction.none_of(own) if is_small else prepared(own, run)))
        if len(plain) == 1:
            first = prepared(own, run, affordable, True, plain[0].reduced)
    shared = [plain[0]._replace(reduced=first)]
    group = first.setting.group
    for block, reduced in plain[1:]:
        run.check()
        fitted = group and _fitted(group, reduced.setting)
        if group and not fitted:
            return plain
        shared.append(Part(block, reduced._replace(setting=reduced.setting._replace(group=fitted))))
    return shared


def orbits_of(parts: list[Part]) -> Indices:
    """For each state, the number of its orbit."""
    states, _, group = parts[0].reduced.setting
    return group.orbits() if group else np.arange(len(states))


def _fitted(group: Group, setting: Setting) -> Group | None:
    states = setting.weighted
    own = group.refitted(states) if states.any() else group.refitted(np.ones_like(states))
    if own is None or not max(own.misses(states)) <= _EXACT:
        return None
    return own if own.is_closed(states.sum(axis=0)) else None
