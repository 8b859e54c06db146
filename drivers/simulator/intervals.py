"""A simulated heart, as a list of RR intervals."""

from pathlib import Path

from drivers.export.files import created
from drivers.recording import SIMULATED_MARK
from stream_core.errors import InputError
from stream_core.heart.synthetic import synthetic_rr


def write_intervals(path: Path, seed: int, duration_s: int) -> None:
    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{path}: RR intervals have no rate, so they are written as .csv or .txt.")
    lines = [f"# {SIMULATED_MARK}", "rr (s)", *(f"{each:.5f}" for each in synthetic_rr(max(2, duration_s), seed))]
    with created([path]):
        path.write_text("\n".join(lines) + "\n", "utf-8")
