"""How a result was made: the version and the settings, which every output carries."""

from importlib.metadata import version
from typing import Any

import msgspec

from stream_core.processing.plan import MethodPlan, ScalingPlan
from stream_core.results.findings import Findings
from stream_core.results.methods_paragraph import methods_paragraph


class ChannelSettings(msgspec.Struct, frozen=True):
    """How one channel was analysed, with all defaults filled in. Windows and scales are in samples."""

    kind: str
    unit: str
    rate_hz: float
    parted: bool
    scaling: ScalingPlan
    methods: tuple[MethodPlan, ...]


class Provenance(msgspec.Struct, frozen=True, kw_only=True):
    """The `flags` that were given, the `settings` as for `--set`, and the same in words as `methods`."""

    software: str = "Fractalung"
    version: str
    flags: str
    simulated: bool
    settings: dict[str, dict[str, Any]]
    channels: dict[str, ChannelSettings]
    methods: str


def provenance_of(findings: Findings, flags: str, simulated: bool, ethnicity: str | None = None) -> Provenance:
    """Describe an analysis. `flags` are those of the command line that bear on its results."""
    release = version("fractalung")
    channels = {
        name: ChannelSettings(
            kind=own.channel.kind,
            unit=own.channel.unit,
            rate_hz=own.stream.rate,
            parted=own.is_parted,
            scaling=own.plan,
            methods=findings.analysis.all_methods.get(name, ()),
        )
        for name, own in findings.channels.items()
    }
    return Provenance(
        version=release,
        flags=flags,
        simulated=simulated,
        settings=findings.settings.to_tables(),
        channels=channels,
        methods=methods_paragraph(findings, release, simulated, ethnicity),
    )
