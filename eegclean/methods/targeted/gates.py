"""From labels to how much of each component's artifact part is subtracted.

Taking a faint artifact gains little, so a faint component must be more surely an artifact than a
large one. Each component has a gate of its own, which opens gradually: no small change in the input
switches the cleaning on or off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegclean.arrays import Vector
from eegclean.classification.components import Stage
from eegclean.kinds import FAMILIES
from eegclean.methods.targeted import version_1
from eegclean.methods.targeted.stage import Ramp, family_probability, ramp


class Strength(NamedTuple):
    log_odds: float  # added to every component's
    heeds_cap_limits: bool = True


STRENGTHS = {
    "gentle": Strength(-2.0),
    "normal": Strength(0.0),
    "strong": Strength(1.5, heeds_cap_limits=False),
}


class Gate(NamedTuple):
    log_odds: Ramp  # from shut to open
    # Below this size, a component loses one unit of its log odds for each `db_per_unit`. Sizes are
    # at the strongest channel, over a typical channel's brain signal.
    faint_db: float
    db_per_unit: float
    # A classifier changes its mind quickly as an artifact rises out of the noise. So the gate can
    # open no faster than the size goes up this ramp.
    size_db: Ramp


GATES = {
    "bursts": Gate((-0.5, 1.0), faint_db=0.0, db_per_unit=6.0, size_db=(-26.0, -16.0)),
    "steady": Gate((-0.5, 1.0), faint_db=-3.0, db_per_unit=3.0, size_db=(-26.0, -16.0)),
    "eye": Gate((-2.0, 0.5), faint_db=15.0, db_per_unit=3.0, size_db=(6.0, 13.0)),
}


def gates(stages: Sequence[Stage], strength: str) -> dict[str, Vector]:
    """For each component of the last of `stages`, by family: from 0 (kept) to 1."""
    stage = stages[-1]
    if version_1.stored_by_it(stage):
        return {name: version_1.gates(stages, name, strength) for name in FAMILIES}
    gate, size_db = GATES[stage.name], stage.state["size_db"]
    added, heeds_cap_limits = STRENGTHS[strength]
    faintness = np.maximum(gate.faint_db - size_db, 0) / gate.db_per_unit
    shift = added - faintness - heeds_cap_limits * stage.state["extra_log_odds"]
    widest = ramp(size_db + added * gate.db_per_unit, gate.size_db)

    def opening(chance: Vector) -> Vector:
        with np.errstate(divide="ignore"):
            log_odds = np.log(chance) - np.log1p(-np.minimum(chance, 1))
        # Only a person or the truth is certain, and what they call an artifact goes however faint.
        return np.where(chance >= 1, 1, widest * ramp(log_odds + shift, gate.log_odds))

    return {name: opening(family_probability(stage, name)) for name in FAMILIES}
