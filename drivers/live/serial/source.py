"""The serial driver, through pyserial."""

import time
from contextlib import suppress
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta
from serial.tools import list_ports

from drivers.live.device import Chunk, Device, DeviceError, Found, Name, SourceTable
from drivers.live.serial import packets
from drivers.live.serial.lines import LineParser
from drivers.live.serial.opening import open_port
from drivers.live.serial.runs import Parser
from drivers.live.serial.start_up import StartUp
from stream_core.errors import InputError
from stream_core.signals import Channel

_BITS_PER_BYTE = 10
# Three digits and a separator: the least that a useful reading takes as text.
_CHARACTERS_PER_FIELD = 4
# Each read wakes every process, so their number sets much of the load.
_READ_PERIOD_S = 0.045
_READ_BYTES = 1 << 16
# A 16 MHz AVR divides this by a whole number to make its baud rate.
_AVR_TOP_BAUD = 2_000_000
_BAUD_TOLERANCE = 0.03


class SerialSource(SourceTable, frozen=True, kw_only=True, tag="serial"):
    """A serial source in the rig file."""

    port: Annotated[str, Meta(min_length=1, max_length=1000)] | None = None
    serial_number: Name | None = None
    baud: Annotated[int, Meta(ge=50, le=100_000_000)] = 115200
    protocol: Literal["lines", "cobs"] = "lines"
    counter: bool = False
    counter_bits: Literal[8, 16, 32] = 16
    sample_type: Literal["int16", "uint16", "int32", "float32"] = "int16"
    samples_per_packet: Annotated[int, Meta(ge=1, le=1000)] = 1

    def __post_init__(self) -> None:
        if (self.port is None) == (self.serial_number is None):
            raise InputError("port or serial_number is needed, but not both. `fractalung devices` lists them.")
        if self.protocol == "lines":
            bytes_a_row: float = _CHARACTERS_PER_FIELD * (len(self.channels) + self.counter) + 1
        else:
            bytes_a_row = len(self.channels) * np.dtype(self.sample_type).itemsize
            bytes_a_row += packets.OVERHEAD / self.samples_per_packet
        if (needed := bytes_a_row * self.rate * _BITS_PER_BYTE) > self.baud:
            raise InputError(
                f"baud = {self.baud} cannot carry {len(self.channels)} channels at {self.rate:g} Hz, which need "
                f"at least {needed:.0f}. Raise baud here and in the firmware, or lower rate."
            )

    @property
    def counter_modulus(self) -> int:
        return packets.MODULUS if self.protocol == "cobs" else 1 << self.counter_bits

    def calibrated_channels(self) -> tuple[Channel, ...]:
        if self.protocol == "lines" or self.sample_type == "float32":
            return super().calibrated_channels()
        counts = np.iinfo(self.sample_type)
        return tuple(table.channel(limits=(counts.min, counts.max)) for table in self.channels)

    def open(self) -> "SerialDevice":
        return SerialDevice(self)

    @staticmethod
    def find_devices() -> list[Found]:
        return [
            Found(f'serial_number = "{p.serial_number}"', f"{p.description} at {p.device}")
            if p.serial_number
            else Found(f'port = "{p.device}"', p.description.replace("n/a", ""))
            for p in sorted(list_ports.comports(), key=lambda port: port.device)
        ]


class SerialDevice(Device):
    """An open serial port, and the parser of its protocol."""

    resampled_from: float | None = None

    def __init__(self, source: SerialSource) -> None:
        self.description = source.port or _port_of(source.serial_number)
        self._source = source
        self._listen_afresh()
        # A plain socket has no line that could reset a board.
        self._start_up = None if self.description.startswith("socket://") else StartUp(source.counter_modulus)
        self._port = open_port(self.description, source.baud)

    def _listen_afresh(self) -> None:
        """Forget what has been heard, including any half line or packet."""
        source = self._source
        self._heard = False
        self._parser: Parser
        if source.protocol == "lines":
            names = [channel.name for channel in source.channels]
            self._parser = LineParser(names, source.counter_modulus if source.counter else None)
        else:
            self._parser = packets.PacketParser(len(source.channels), source.sample_type)

    def read(self) -> list[Chunk]:
        time.sleep(_READ_PERIOD_S)
        data = b""
        try:
            while len(data) < _READ_BYTES and (more := self._port.read(_READ_BYTES)):
                data += more
        except OSError:
            # What came before the fault is still good; the next read meets the fault again.
            if not data:
                raise DeviceError(f"{self.description} has gone. Check its cable.") from None
        self._heard |= bool(data)
        now = time.monotonic()
        runs = self._parser.feed(data)
        samples_after = sum(len(run.samples) for run in runs)
        chunks = []
        rate = self._source.rate
        for run in runs:
            samples_after -= len(run.samples)
            arrived = now - samples_after / rate
            chunks.append(Chunk(run.samples, arrived, lost=run.spoilt, uncertain=run.spoilt > 0, counter=run.counter))
        if self._start_up is None or self._start_up.is_over:
            return chunks
        if self._start_up.has_paused(bool(data), now):
            self._listen_afresh()
        return self._start_up.sift(chunks, now)

    def why_silent(self) -> str:
        if not self._heard:
            return "The port is open but silent. Check that it is the right one, and that the firmware runs."
        advice = "Check the device, and baud, protocol and channels in the rig file."
        return f"{self._parser.complaint} {advice} {_avr_baud_hint(self._source.baud)}".strip()

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


def _port_of(serial_number: str | None) -> str:
    ports = [port.device for port in list_ports.comports() if port.serial_number == serial_number]
    if not ports:
        raise DeviceError(f"No port has the serial number {serial_number}. Plug it in, or see `fractalung devices`.")
    if len(ports) > 1:
        raise InputError(f"{' and '.join(ports)} share the serial number {serial_number}. Choose one with port.")
    return ports[0]


def _avr_baud_hint(baud: int) -> str:
    """A warning if an Arduino cannot make this baud rate, and otherwise nothing."""
    error = abs(_AVR_TOP_BAUD / max(1, round(_AVR_TOP_BAUD / baud)) / baud - 1)
    if error <= _BAUD_TOLERANCE or baud > _AVR_TOP_BAUD:
        return ""
    return f"A 16 MHz Arduino misses {baud} baud by {error:.1%}; it makes 250000, 500000 and 1000000 exactly."
