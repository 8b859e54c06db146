"""`python -m benchmarks.validation` writes docs/validation.md. It exits with 1 if a target is missed."""

import sys

from benchmarks.validation import (
    breathing,
    eeg,
    heart,
    known,
    loops,
    lung_sounds,
    mechanics,
    memory,
    oscillation,
    sounds,
)
from benchmarks.validation.page import claims_section, figures_section
from tests.support.needs import DATA, ROOT

INTRODUCTION = """# Validation

`make validation` measures all this and writes this page, in about 10 min. It needs the real recordings, in
`FRACTALUNG_DATA`. None of the papers' own data is public, so each claim meets other people's recordings, and nothing is
tuned to a paper's figure. A range in brackets is that of the middle half."""

R_PEAKS = "R peaks count within 150 ms; record 207 includes ventricular flutter."

CREDITS = """## The recordings

| name | holds | credit |
|---|---|---|
| sprsound | children's chest sounds, labelled by physicians | Zhang and others, IEEE TBioCAS 16:867, 2022 |
| kauh | adults' and children's chest sounds, labelled by recording | Fraiwan and others, 2021 |
| icbhi | chest sounds from three stethoscopes, labelled by breath | Rocha and others, ICBHI 2017 |
| ventmap, labchart | flow and pressure at two ventilators | UC Davis's ventMAP; Damien Bachasson |
| howe_mouth | flow and pressure at the mouth of three people | the project slhowe/Spiro |
| flexivent_mouse | oscillometry of a mouse | the project htomazamorim/Matlab-software---Lab-data-treatment |
| test_lung | a mechanical lung on a ventilator | the project RespiraWorks/Ventilator |
| cpap_resmed | flow and pressure under CPAP | Will Pfleger |
| breathmetrics, physio_nasal | flow at the nose | the projects zelanolab/breathmetrics and samuelgarcia/physio |
| nsr2db, chf2db | day-long RR intervals | PhysioNet; Goldberger and others, Circulation 101:e215, 2000 |
| mitdb | ECG, with beats labelled by cardiologists | Moody and Mark, IEEE Eng. Med. Biol. 20:45, 2001 |
| eegmat | EEG at rest and during arithmetic | Zyma and others, Data 4:14, 2019 |"""


def main() -> bool:
    if not (DATA / "sprsound").is_dir():
        sys.exit(f"There are no real recordings in {DATA}. Point FRACTALUNG_DATA at their folder.")
    simulated, real = list(known.figures()), [*known.reference_figures(), *heart.figures()]
    heard = list(lung_sounds.figures())
    parts = [
        INTRODUCTION,
        memory.section(),
        figures_section("Wheezes and crackles in real recordings", lung_sounds.METHOD, heard),
        figures_section("On simulated series with known answers", known.METHOD, simulated),
        figures_section("On reference results and labels", R_PEAKS, real),
        claims_section("Saatçi and Saatçi: MF-DFA of sounds and breathing", [*sounds.scaling(), *breathing.scaling()]),
        *loops.sections(),
        *oscillation.sections(),
        *mechanics.sections(),
        claims_section("Raj and others: stridor", sounds.stridor()),
        claims_section("Gospodinova and others: RR intervals", heart.claims()),
        claims_section("Pavlova and others: multiresolution WTMM of EEG", eeg.claims()),
        CREDITS,
    ]
    (ROOT / "docs" / "validation.md").write_text("\n\n".join(parts) + "\n", "utf-8")
    print(*heard, *simulated, *real, sep="\n")
    return not all(figure.met for figure in (*heard, *simulated, *real))


if __name__ == "__main__":
    sys.exit(main())
