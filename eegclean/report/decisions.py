"""What a method did with each component, in figures and in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegclean.classification.components import Stage
from eegclean.classification.labels import verdicts
from eegclean.kinds import BRAIN, FAMILIES, family, has_own_stage
from eegclean.methods import own_stages
from eegclean.methods.cleaner import Cleaner
from eegclean.methods.matrix import OTHER

NEGLIGIBLE = 0.05  # of a component: within this of all or of nothing, it is called so


class Decision(NamedTuple):
    label: str
    probability: float  # of that label
    share: float  # how much of what the method can take of it was taken, from 0 to 1
    words: str


def decisions(cleaner: Cleaner, stages: Sequence[Stage]) -> list[Decision]:
    """For each component of the last of `stages`, which begin with the segment's first."""
    wanted, last = cleaner.removal.artifacts, stages[-1]
    wanted += (OTHER,) if set(wanted) & set(FAMILIES) else ()
    by_family = (
        {last.name: own_stages.gates(last, cleaner.removal.strength)}
        if has_own_stage(last.name)
        else cleaner.method.removed_shares(stages, cleaner.removal)
    )
    shares = (share for name, share in by_family.items() if name in wanted)
    taken = np.minimum(sum(shares, np.zeros(len(stages[-1].decomposition))), 1)
    return [
        Decision(label, chance, share, _words(cleaner, label, share))
        for (label, chance), share in zip(verdicts(stages[-1]), taken.tolist(), strict=True)
    ]


def _words(cleaner: Cleaner, label: str, share: float) -> str:
    in_part = not cleaner.method.removes_whole_components
    if share > 1 - NEGLIGIBLE:
        return "artifact part removed" if in_part else "removed"
    if share > NEGLIGIBLE:
        return f"{100 * share:.0f} % {'of artifact ' if in_part else ''}removed"
    if label == BRAIN:
        return "kept"
    if family(label) not in cleaner.removal.artifacts:
        return "kept: not in --artifacts"
    return "kept: too faint or too doubtful" if in_part else "kept: not likely enough"


def caption(stage: Stage, number: int, decision: Decision) -> tuple[str, str, str]:
    """The label whose colour a card has, its verdict and its decision, which must agree.

    Some methods remove a part of what is more likely brain than not. The verdict then names the
    artifact that was suspected, since that is why something went.
    """
    label, probability, share, words = decision
    if probability == 1:
        return label, f"{label} (set)", words
    if label != BRAIN or share <= NEGLIGIBLE:
        return label, f"{label} {min(99, round(100 * probability))} %", words
    if probability > 0.99:  # `winkler` drops by rank, and `ica-ga` by its search
        return "other", "unlike any artifact", f"{words} by the method's own rule"
    suspected = family(max(stage.probability, key=lambda kind: stage.probability[kind][number]))
    return suspected, f"possibly {suspected}, {round(100 * (1 - probability))} %", words
