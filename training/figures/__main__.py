"""`make targeted-figures`: the tables of docs/targeted.md and docs/heartbeat.md, and the pictures.

Backgrounds are fold B's clean 19-channel recordings if EEGCLEAN_DATA has them, else simulated.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from eegclean.bench.corpus import backgrounds, data_folder, materials
from eegclean.errors import EegcleanError
from eegclean.io.atomic import write_text
from eegclean.io.markdown import markdown_table
from eegclean.methods.cleaner import Cleaner
from eegclean.pipeline.cleaners import build_cleaner
from eegclean.recordings.eeg import Eeg
from eegclean.settings import load_settings
from eegclean.simulation.mixing import Recipe, contaminate, simulate
from eegclean.simulation.waveforms import resampled
from training.figures import experts, headset, heartbeat, patients, pictures, survival, variants

RATE, SECONDS, SIMULATED = 250.0, 60, 6

Table = tuple[Sequence[str], Iterable[Sequence[str]]]


def _backgrounds() -> list[Eeg]:
    real = [one.eeg for one in backgrounds("B", data_folder()) if len(one.eeg.layout) == 19]
    rng, found = np.random.default_rng(0), []
    for eeg in real:
        samples = resampled(eeg.samples, eeg.rate, RATE)[:, : round(SECONDS * RATE)]
        # Its authors' ICA left it short of rank, which would make the task too easy.
        found.append(replace(eeg, samples=samples + rng.normal(0, 1, samples.shape), rate=RATE))
    return found or [simulate(seed, recipe=Recipe(())).eeg for seed in range(SIMULATED)]


def _survival(cleaner: Cleaner) -> Table:
    return survival.HEADER, survival.survival_rows(cleaner, _backgrounds())


def _variants(cleaner: Cleaner) -> Table:
    rng, recipe = np.random.default_rng(0), Recipe(materials=materials("B", data_folder()))
    mixtures = [contaminate(eeg, rng, recipe) for eeg in _backgrounds()]
    return variants.HEADER, variants.variant_rows(cleaner, mixtures)


def _patients(cleaner: Cleaner) -> Table:
    return patients.HEADER, patients.patient_rows(cleaner, _real("patients/clips.tsv").parents[1])


def _headset(cleaner: Cleaner) -> Table:
    return headset.HEADER, headset.headset_rows(cleaner, _real("museeg/trainbatch1.npz"))


def _experts(cleaner: Cleaner) -> Table:
    return experts.HEADER, experts.expert_rows(_real("iclabel_expert/iclabel_test130.npz"))


def _heartbeat(cleaner: Cleaner) -> Table:
    data = _real("eegmat/Subject01_2.edf").parents[1]
    return heartbeat.PLANTED_HEADER, heartbeat.planted_rows(cleaner, data)


def _heartbeat_patients(cleaner: Cleaner) -> Table:
    data = _real("patients/clips.tsv").parents[1]
    return heartbeat.PATIENTS_HEADER, heartbeat.patient_rows(cleaner, data)


def _real(name: str) -> Path:
    path = (data_folder() or Path("data")) / name
    if not path.is_file():
        raise EegcleanError("not found.", "See data/README.md, and set EEGCLEAN_DATA.", path)
    return path


TABLES: dict[str, Callable[[Cleaner], Table]] = {
    "patients": _patients,
    "survival": _survival,
    "variants": _variants,
    "headset": _headset,
    "experts": _experts,
    "heartbeat": _heartbeat,
    "heartbeat-patients": _heartbeat_patients,
}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(TABLES)))
@click.option("--into", type=click.Path(path_type=Path), default=Path("results/targeted"))
def main(names: tuple[str, ...], into: Path) -> None:
    into.mkdir(parents=True, exist_ok=True)
    cleaner = build_cleaner(load_settings(method="targeted"))
    pictures.draw(cleaner, into)
    for name in names or TABLES:
        try:
            text = markdown_table(*TABLES[name](cleaner))
        except EegcleanError as error:
            text = f"Not run. {error}\n"
        write_text(into / f"{name}.md", text)
        click.echo(f"{name}\n\n{text}")


if __name__ == "__main__":
    main()
