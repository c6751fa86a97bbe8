"""What a method did with each source, in figures and in words."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eegclean.arrays import Vector
from eegclean.classification.components import Stage
from eegclean.classification.labels import verdicts
from eegclean.kinds import BRAIN, family
from eegclean.methods.cleaner import Cleaner
from eegclean.methods.matrix import OTHER, MatrixMethod, family_chances
from eegclean.methods.targeted.gates import gates
from eegclean.methods.targeted.method import Targeted

NEGLIGIBLE = 0.05  # of a source: within this of all or of nothing, it is called so


class Decision(NamedTuple):
    label: str
    probability: float  # of that label
    share: float  # how much of what the method can take of it was taken, from 0 to 1
    words: str


def decisions(cleaner: Cleaner, stages: Sequence[Stage]) -> list[Decision]:
    """For each source of the last of `stages`, which begin with the segment's first."""
    wanted = (*cleaner.removal.artifacts, OTHER)
    shares = (share for name, share in _shares(cleaner, stages).items() if name in wanted)
    taken = np.minimum(sum(shares, np.zeros(len(stages[-1].decomposition))), 1)
    return [
        Decision(label, chance, share, _words(cleaner, label, share))
        for (label, chance), share in zip(verdicts(stages[-1]), taken.tolist(), strict=True)
    ]


def _shares(cleaner: Cleaner, stages: Sequence[Stage]) -> Mapping[str, Vector]:
    method, stage = cleaner.method, stages[-1]
    if isinstance(method, Targeted):
        return gates(stages, cleaner.removal.strength)
    if isinstance(method, MatrixMethod):
        return method.shares(stage, cleaner.removal)
    chances = family_chances(stage)
    found = {name: (chance > 0.5).astype(float) for name, chance in chances.items()}
    if "kept" in stage.state:  # ica-ga's search, where no label overrules it
        likeliest = np.max(list(chances.values()), axis=0)
        found[OTHER] = ((stage.state["kept"] == 0) & (likeliest > 0) & (likeliest <= 0.5)) * 1.0
    return found


def _words(cleaner: Cleaner, label: str, share: float) -> str:
    targeted = isinstance(cleaner.method, Targeted)
    if share > 1 - NEGLIGIBLE:
        return "artifact part removed" if targeted else "removed"
    if share > NEGLIGIBLE:
        return f"{100 * share:.0f} % {'of artifact ' if targeted else ''}removed"
    if label == BRAIN:
        return "kept"
    if family(label) not in cleaner.removal.artifacts:
        return "kept: not in --artifacts"
    return "kept: too faint or too doubtful" if targeted else "kept: not likely enough"
