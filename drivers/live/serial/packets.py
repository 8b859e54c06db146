"""The binary protocol: COBS(counter, samples, CRC) and a zero byte."""

from binascii import crc_hqx

import numpy as np

from drivers.live.serial.byte_stuffing import stuff, unstuff
from drivers.live.serial.runs import Run
from stream_core.numeric.arrays import Samples

MODULUS = 1 << 16
MAX_PACKET = 4096
# Counter, CRC, COBS's own byte and the zero.
OVERHEAD = 6
_CRC_START = 0xFFFF


def encode_packet(counter: int, samples: bytes) -> bytes:
    """Make the packet that a board sends for these samples."""
    body = (counter % MODULUS).to_bytes(2, "little") + samples
    return stuff(body + crc_hqx(body, _CRC_START).to_bytes(2, "little")) + b"\0"


class PacketParser:
    """Turns the bytes of packets into runs of samples."""

    def __init__(self, channels: int, sample_type: str) -> None:
        self.complaint = ""
        self._channels = channels
        self._dtype = np.dtype(sample_type).newbyteorder("<")
        self._rest = b""
        self._spoilt = 0

    def feed(self, data: bytes) -> list[Run]:
        *packets, rest = (self._rest + data).split(b"\0")
        self._rest = rest[: MAX_PACKET + 1]
        runs: list[tuple[int, int, list[bytes]]] = []
        row_size = self._channels * self._dtype.itemsize
        expected = None
        for packet in filter(None, packets):
            body = self._unpack(packet, row_size)
            if body is None:
                self._spoilt += 1
                continue
            counter = int.from_bytes(body[:2], "little")
            if counter != expected:
                runs.append((counter, self._spoilt, []))
            runs[-1][2].append(body[2:])
            expected = (counter + (len(body) - 2) // row_size) % MODULUS
            self._spoilt = 0
        return [Run(self._samples_in(b"".join(parts)), counter, spoilt) for counter, spoilt, parts in runs]

    def _samples_in(self, data: bytes) -> Samples:
        samples = np.frombuffer(data, self._dtype).reshape(-1, self._channels)
        # Frames carry no unsigned numbers.
        return samples.astype("<i4" if self._dtype == "<u2" else self._dtype)

    def _unpack(self, packet: bytes, row_size: int) -> bytes | None:
        """A packet's counter and samples. None if it is damaged, and `complaint` then says how."""
        content = (unstuff(packet) or b"") if len(packet) <= MAX_PACKET else b""
        body = content[:-2]
        if len(body) <= 2 or crc_hqx(body, _CRC_START) != int.from_bytes(content[-2:], "little"):
            self.complaint = "The packets fail their CRC."
        elif (len(body) - 2) % row_size:
            self.complaint = f"A packet has {len(body) - 2} bytes of samples, but one of each channel takes {row_size}."
        else:
            return body
        return None
