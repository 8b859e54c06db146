"""Writing a new rig file."""

from importlib.resources import files
from pathlib import Path

import tomlkit

from stream_core.errors import InputError, choices
from stream_core.signals import Stream

PRESETS = ("stethoscope", "sound", "daq", "fot", "lsl")
EMULATOR_HEADING = "# Written by `fractalung emulate`, and replaced when that runs again.\n"


def write_preset(name: str, path: Path) -> None:
    if name not in PRESETS:
        raise InputError(f"There is no preset {name!r}. {choices(name, PRESETS)}")
    _write_new(path, _text_of("heading", name, "analysis"))


def empty_rig_text() -> str:
    """Give the start of a rig file, to which Set-up adds the rest."""
    return _text_of("heading")


def _text_of(*parts: str) -> str:
    return "\n".join((files("acquire.rig") / "presets" / f"{part}.toml").read_text("utf-8") for part in parts)


def write_emulator_rig(stream: Stream, port: str, protocol: str, path: Path) -> None:
    channels = [
        {"name": c.name, "kind": c.kind, "unit": c.unit, "gain": c.gain, "offset": c.offset, "range": c.limits}
        for c in stream.channels
    ]
    framing = {"counter": True} if protocol == "lines" else {"samples_per_packet": 10}
    source = {"driver": "serial", "port": port, "baud": 500000, "protocol": protocol, **framing, "rate": stream.rate}
    text = EMULATOR_HEADING + tomlkit.dumps(
        {"version": 1, "simulated": True, "source": [source | {"channels": channels}]}
    )
    _write_new(path, text, replacing=EMULATOR_HEADING)


def _write_new(path: Path, text: str, replacing: str | None = None) -> None:
    try:
        ours = replacing is not None and path.is_file() and path.read_text("utf-8", "replace").startswith(replacing)
        with path.open("w" if ours else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} already exists. Choose another name, or remove it first.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Check the folder.") from None
