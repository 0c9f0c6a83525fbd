"""The blocks of the states, which are the same under any priors, and a group that they share."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps
from ..._symmetry.blocks import Block, Split
from ..._symmetry.group import Generators, Group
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


class SavedPart(NamedTuple):
    """A reduction. Another machine would find another basis, which the cuts would not fit."""

    states: Array
    group: Generators | None
    basis: Array
    error: float

    @classmethod
    def of(cls, part: Part) -> "SavedPart":
        """That of a part."""
        setting, basis, error, _ = part.reduced
        group = setting.group
        return cls(setting.weighted, group.generated_by() if group else None, basis, error)


def parts_from(saved: list[SavedPart], split: Split, given: Setting) -> list[Part]:
    """The parts of `split` with these reductions."""
    parts = []
    for block, (states, group, basis, error) in zip(_blocks_of(split), saved, strict=True):
        setting = Setting(states, given.sorted_cost, Group(*group) if group else None)
        parts.append(Part(block, Reduction(setting, basis, error)))
    return parts


def parts_of(split: Split, given: Setting, affordable: float) -> Steps[list[Part]]:
    """The blocks of a `split` under equal priors, with the group of the largest if all have it."""
    plain = []
    for block in _blocks_of(split):
        own = given._replace(states=len(given.weighted) * block.states)
        own = given if split.is_whole() else own
        is_small = block.states.shape[1] <= 2 and not split.is_whole()
        reduced = Reduction.none_of(own) if is_small else (yield from prepared(own))
        plain.append(Part(block, reduced))
        if len(plain) == 1:
            first = yield from prepared(own, affordable, True, reduced)
    shared = [plain[0]._replace(reduced=first)]
    group = first.setting.group
    for block, reduced in plain[1:]:
        yield PAUSE
        fitted = group and _fitted(group, reduced.setting)
        if group and not fitted:
            return plain
        shared.append(Part(block, reduced._replace(setting=reduced.setting._replace(group=fitted))))
    return shared


def orbits_of(parts: list[Part]) -> Indices:
    """For each state, the number of its orbit."""
    setting = parts[0].reduced.setting
    states, group = setting.weighted, setting.group
    return group.orbits() if group else np.arange(len(states))


def _fitted(group: Group, setting: Setting) -> Group | None:
    states = setting.weighted
    own = group.refitted(states) if states.any() else group.refitted(np.ones_like(states))
    if own is None or not max(own.misses(states)) <= _EXACT:
        return None
    return own if own.is_closed(states.sum(axis=0)) else None
