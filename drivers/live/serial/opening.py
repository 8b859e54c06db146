"""Opening a serial port, and saying why that failed."""

import errno
import os
import re
from typing import Any

import serial

from drivers.live.device import DeviceError
from stream_core.errors import InputError

_BUFFER_BYTES = 1 << 20
_BUSY = "another program has it open. Close that program, such as the Arduino IDE's serial monitor."
_PLUG_IN = "Plug it in, or see `fractalung devices`."
# On Windows, pyserial keeps the error only as its repr, which ends with the code. The words in it are translated.
_WINDOWS_CODE = re.compile(r", None, (\d+)\)$")
# ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION and ERROR_BUSY
_WINDOWS_BUSY = (5, 32, 170)
# ERROR_FILE_NOT_FOUND and ERROR_PATH_NOT_FOUND
_WINDOWS_ABSENT = (2, 3)


def open_port(name: str, baud: int) -> Any:
    """Open a port or a pyserial URL, for reading without waiting."""
    try:
        port = serial.serial_for_url(name, baud, timeout=0, exclusive=True)
        # Only on Windows, where pyserial asks for 4096 bytes: under 0.1 s at 500000 baud.
        if hasattr(port, "set_buffer_size"):
            port.set_buffer_size(rx_size=_BUFFER_BYTES, tx_size=4096)
    except ValueError as error:
        raise InputError(f"{name} cannot be opened as given ({error}). Check port and baud.") from None
    # A port that vanishes while it opens raises termios.error, which is no OSError.
    except Exception as error:
        raise DeviceError(f"{name} cannot be opened: {_advice(error)}") from None
    return port


def _advice(error: Exception) -> str:
    """Why a port could not be opened, and what to do."""
    if match := _WINDOWS_CODE.search(str(error)):
        if (code := int(match[1])) in _WINDOWS_BUSY:
            return _BUSY
        if code in _WINDOWS_ABSENT:
            return f"there is no such port. {_PLUG_IN}"
        return f"{error}. Check baud, or unplug it and plug it in again."
    codes = [each.args[0] for each in (error, error.__context__) if each and each.args]
    number = next((each for each in codes if isinstance(each, int) and each > 0), None)
    if number in (errno.EBUSY, errno.EAGAIN):
        return _BUSY
    if number in (errno.EACCES, errno.EPERM):
        return "permission is denied. On Linux, add yourself to the group dialout and log in again."
    if number in (errno.ENOTTY, errno.EISDIR):
        return "it is not a serial port. See `fractalung devices`."
    if number == errno.ECONNREFUSED:
        return "nothing listens there. Start the program that serves it."
    return f"{os.strerror(number) if number else error}. {_PLUG_IN}"
