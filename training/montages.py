"""Sleep montages and EOG channels, as further electrodes of a simulated cap."""

from dataclasses import dataclass, replace

import numpy as np

from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Layout
from eegclean.recordings.head import direction, scattered
from eegclean.simulation.caps import Cap
from eegclean.simulation.mixture import Mixture

SLEEP_CHANNELS = ("F3", "F4", "C3", "C4", "O1", "O2")
OTHER_CHANNELS = ("Fz", "Cz", "Pz", "P3", "P4", "T7", "T8")
_M1, _M2 = (-105, -12), (105, -12)
_E1, _E2 = (-50, -15), (50, 2)  # below the left outer canthus, and above the right one
# Each EOG channel's two electrodes, as (azimuth, elevation) in degrees.
EOG_MONTAGES = (
    ((_E1, _M2), (_E2, _M2)),  # as sleep laboratories have it
    ((_E1, _M2), (_E2, _M1)),
    (((25, 15), (25, -28)), ((-52, -6), (52, -6))),  # vertical and horizontal
    (((25, 15), (25, -28)),),
    (((25, -28), _M2), ((-52, -6), _M2), ((52, -6), _M2)),  # single electrodes
    (((0, 0), _M1), ((-45, -22), _M1), ((45, -22), _M1)),
)
_EOG_SCATTER_DEGREES = 4.0


@dataclass(frozen=True)
class Montage:
    """A cap as it is wired, and what a recording's labels would say of it."""

    wired: Cap  # the scalp channels, and after them the EOG channels
    labelled: Layout  # the scalp channels

    def recorded(self, mixture: Mixture) -> Mixture:
        """A mixture that was simulated on `wired`, with its EOG channels set apart."""
        count, samples = len(self.labelled), mixture.eeg.samples
        eog = samples[count:] if len(samples) > count else None
        eeg = replace(mixture.eeg, samples=samples[:count], layout=self.labelled).with_eog(eog)
        parts = {kind: part[:count] for kind, part in mixture.parts.items()}
        return replace(mixture, eeg=eeg, clean=mixture.clean[:count], parts=parts)


def sleep_montage(rng: np.random.Generator) -> Montage:
    """Few channels and none on the forehead, each against the opposite mastoid."""
    others = rng.choice(OTHER_CHANNELS, rng.choice([0, 0, 0, 2, 5]), replace=False)
    layout = layout_of([*SLEEP_CHANNELS, *map(str, others)])
    # Mastoid electrodes are often placed well above the bone.
    mastoid = direction(rng.uniform(100, 130), rng.uniform(-15, 20))
    references = np.where(layout.positions[:, :1] > 0, mastoid * [-1, 1, 1], mastoid)
    wired = Cap(replace(layout, references=references), misfit_seed=int(rng.integers(2**31)))
    return Montage(wired, layout)


def with_eog(montage: Montage, rng: np.random.Generator) -> Montage:
    pairs = EOG_MONTAGES[rng.integers(len(EOG_MONTAGES))]
    places = np.array([[direction(*place) for place in pair] for pair in pairs])
    near = scattered(places[:, 0], _EOG_SCATTER_DEGREES, len(pairs), rng)
    scalp = montage.wired.layout
    layout = Layout(
        (*scalp.labels, *(f"EOG{number}" for number in range(len(pairs)))),
        np.vstack([scalp.positions, near]),
        np.vstack([scalp.references, places[:, 1]]),
    )
    return replace(montage, wired=replace(montage.wired, layout=layout))
