"""Writing XDF files."""

import struct


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_stream(number, name, rate, times, rows, kind="", channels=(), offset=0.0, desc=""):
    """Its chunks, as the XDF specification lays them out."""
    is_text, key = isinstance(rows[0][0], str), struct.pack("<I", number)
    described = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label, unit in channels)
    header = f"""<info><name>{name}</name><type>{kind}</type><channel_count>{len(rows[0])}</channel_count>
        <nominal_srate>{rate}</nominal_srate><channel_format>{"string" if is_text else "double64"}</channel_format>
        <desc><channels>{described}</channels>{desc}</desc></info>"""
    samples = [
        struct.pack("<Bd", 8, t - offset)
        + b"".join(bytes([1, len(v.encode())]) + v.encode() if is_text else struct.pack("<d", v) for v in row)
        for t, row in zip(times, rows, strict=True)
    ]
    content = chunk(2, key + header.encode())
    for start in range(0, len(samples), 100):
        some = samples[start : start + 100]
        content += chunk(3, key + struct.pack("<BI", 4, len(some)) + b"".join(some))
        content += chunk(5, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"))
    return content + b"".join(chunk(4, key + struct.pack("<dd", t - offset, offset)) for t in (times[0], times[-1] + 5))


def write_xdf(path, *streams, header=""):
    path.write_bytes(b"XDF:" + chunk(1, f"<info><version>1.0</version>{header}</info>".encode()) + b"".join(streams))
    return path
