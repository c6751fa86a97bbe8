"""Electrode caps: where potentials are picked up, and what they are measured against."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eegclean.arrays import Matrix
from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Eeg, Layout
from eegclean.recordings.head import Dipoles, direction, even_spread, unit
from eegclean.recordings.positions import POSITIONS

_CAP_19 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_CAP_32 = _CAP_19 + " AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz"
_CAP_64 = _CAP_32 + (
    " Fpz AF7 AFz AF8 F5 F1 F2 F6 FT7 FC3 FCz FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 TP8"
    " P9 P5 P1 P2 P6 P10 PO7 POz PO8 Iz"
)
_CAP_128 = _CAP_64 + (
    " AFp1 AFp2 AFF5h AFF1h AFF2h AFF6h F9 F10 FFT9h FFT7h FFC5h FFC3h FFC1h FFC2h FFC4h FFC6h"
    " FFT8h FFT10h FT9 FT10 FTT9h FTT7h FCC5h FCC3h FCC1h FCC2h FCC4h FCC6h FTT8h FTT10h"
    " TTP7h CCP5h CCP3h CCP1h CCP2h CCP4h CCP6h TTP8h TP9 TP10 TPP9h TPP7h CPP5h CPP3h CPP1h"
    " CPP2h CPP4h CPP6h TPP8h TPP10h PPO9h PPO5h PPO1h PPO2h PPO6h PPO10h PO9 PO10 POO9h POO1"
    " POO2 POO10h OI1h OI2h"
)
CAPS = {
    name: tuple(labels.split())
    for name, labels in {
        "10-20": _CAP_19,
        "32": _CAP_32,
        "64": _CAP_64,
        "128": _CAP_128,
        "8": "Fz C3 Cz C4 Pz PO7 Oz PO8",
        "halder": "Fp1 Fp2 F3 Fz F4 T7 C3 Cz C4 T8 CP3 CP4 P3 Pz P4 Oz",
        "emotiv": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
        "muse": "TP9 AF7 AF8 TP10",
        "bipolar": "Fp1-F7 F7-T7 T7-P7 P7-O1 Fp1-F3 F3-C3 C3-P3 P3-O1 Fz-Cz Cz-Pz"
        " Fp2-F4 F4-C4 C4-P4 P4-O2 Fp2-F8 F8-T8 T8-P8 P8-O2",
    }.items()
}
# The electrodes whose mean is the reference, as (azimuth, elevation). `none` is the mean of the
# whole head, and `average` that of the cap.
REFERENCES: dict[str, tuple[tuple[float, float], ...]] = {
    "linked": ((-100, -12), (100, -12)),
    "ear": ((100, -12),),
    "cz": ((0, 90),),
    "fpz": ((0, 18),),
    "average": (),
    "none": (),
}
# Sizes in µV are given where a cap down to the Fp-T7-O1 ring would see a source best.
_SCALP = even_spread(80, lowest=0.26)
# An electrode below that ring, or right on a muscle, may see at most this much more.
_MOST_GAIN = 2.5
# How far a worn cap is from its nominal place: as a whole, and electrode by electrode.
_SLIP_DEGREES, _SCATTER_DEGREES = 3.0, 1.5
# Channels count as average-referenced when their mean is under this share of their size.
_AVERAGE_RESIDUE = 0.05
_SAME_PLACE_COSINE = 0.9999


@dataclass(frozen=True)
class Cap:
    """A layout with its reference. A bipolar channel has its own; an unplaced one gets a place."""

    layout: Layout
    reference: str = "linked"
    misfit_seed: int | None = None  # given, the electrodes sit a little off their nominal places

    @classmethod
    def named(cls, name: str, reference: str = "linked") -> "Cap":
        return cls(layout_of(CAPS[name]), reference)

    @classmethod
    def of(cls, eeg: Eeg) -> "Cap":
        """The cap of a recording. Files seldom name their reference, so it is guessed."""
        steps = np.nan_to_num(np.diff(eeg.samples[:, : round(60 * eeg.rate)]))
        sizes = steps.std(axis=1)
        if steps.mean(axis=0).std() < _AVERAGE_RESIDUE * np.median(sizes):
            return cls(eeg.layout, "average")
        at_vertex = eeg.layout.positions[:, 2] > _SAME_PLACE_COSINE
        return cls(eeg.layout, "cz" if np.any(sizes[at_vertex] == 0) else "linked")

    def maps(self, dipoles: Dipoles, weights: Matrix | None = None) -> Matrix:
        """`(n_channels, n_sources)`, scaled so that each source is 1 at its peak on the scalp.

        A source is one dipole, or the sum that a column of `weights` (n_dipoles, n_sources) gives.
        """
        potentials = dipoles.potentials(np.vstack([_SCALP, self._worn]))
        if weights is not None:
            potentials = potentials @ weights
        scalp, picked_up = np.split(potentials, [len(_SCALP)])
        peak = np.maximum(np.abs(scalp).max(axis=0), np.abs(picked_up).max(axis=0) / _MOST_GAIN)
        return np.asarray(self.derivation @ picked_up / peak)

    def rederive(self, eeg: Eeg) -> Eeg:
        """A referential recording as this cap would show it; an electrode it lacks counts as 0."""
        same = self.electrodes @ np.nan_to_num(eeg.layout.positions).T > _SAME_PLACE_COSINE
        return Eeg(self.derivation @ same @ eeg.samples, eeg.rate, self.layout)

    @property
    def electrodes(self) -> Matrix:
        """`(n_electrodes, 3)`: every distinct place, the references' among them."""
        return self._wiring[0]

    @property
    def derivation(self) -> Matrix:
        """`(n_channels, n_electrodes)`: channels from the potentials at the electrodes."""
        return self._wiring[1]

    @cached_property
    def _wiring(self) -> tuple[Matrix, Matrix]:
        layout, count = self.layout, len(self.layout)
        own = np.where(layout.placed[:, None], layout.positions, even_spread(count, lowest=0.1))
        shared = np.reshape([direction(*place) for place in REFERENCES[self.reference]], (-1, 3))
        places = np.vstack([own, layout.references[layout.bipolar], shared])
        wires = np.eye(count, len(places))
        pairs = np.flatnonzero(layout.bipolar)
        wires[pairs, count + np.arange(len(pairs))] = -1
        single = np.flatnonzero(~layout.bipolar)
        common = single if self.reference == "average" else np.arange(-len(shared), 0)
        wires[np.ix_(single, common)] -= 1 / max(1, len(common))
        first = np.argmax(places @ places.T > _SAME_PLACE_COSINE, axis=1)
        distinct = np.unique(first)
        return places[distinct], wires @ (first[:, None] == distinct)

    @cached_property
    def _worn(self) -> Matrix:
        if self.misfit_seed is None:
            return self.electrodes
        rng = np.random.default_rng(self.misfit_seed)
        slip = np.cross(np.radians(_SLIP_DEGREES) * rng.standard_normal(3), self.electrodes)
        scatter = np.radians(_SCATTER_DEGREES) * rng.standard_normal(self.electrodes.shape)
        return unit(self.electrodes + slip + scatter)


def with_standard_names(layout: Layout) -> Layout:
    """Each electrode under the nearest 10-05 name. Unchanged unless all get a name of their own."""
    if not layout.placed.all() or layout.bipolar.any():
        return layout
    names = list(POSITIONS)
    # Rounded, so that of two names for one place the first always wins.
    closeness = np.round(layout.positions @ np.array(list(POSITIONS.values())).T, 9)
    nearest = tuple(names[index] for index in closeness.argmax(axis=1))
    return replace(layout, labels=nearest) if len(set(nearest)) == len(nearest) else layout
