"""Units of flow, pressure and volume, and their factors to L/s, kPa and L."""

import re
import unicodedata
from functools import lru_cache

_CM_H2O = 0.0980665

STANDARD = {"flow": "L/s", "pressure": "kPa", "volume": "L"}
FACTORS = {
    "flow": {"L/s": 1.0, "L/min": 1 / 60, "mL/s": 1e-3, "mL/min": 1e-3 / 60, "L/h": 1 / 3600, "m3/s": 1e3},
    "pressure": {
        "kPa": 1.0,
        "cmH2O": _CM_H2O,
        "mbar": 0.1,
        "hPa": 0.1,
        "Pa": 1e-3,
        "mmHg": 0.133322387415,
        "mmH2O": _CM_H2O / 10,
        "inH2O": _CM_H2O * 2.54,
        "bar": 100.0,
        "psi": 6.894757293168,
    },
    "volume": {"L": 1.0, "mL": 1e-3, "m3": 1e3},
}

# ruff: noqa: RUF001 (the Cyrillic letters are meant)
_RESPELLINGS = (
    (r"[\s_^]", ""),
    (r"(мм|см)вод\.?ст\.?", r"\1h2o"),
    (r"ммрт\.?ст\.?", "mmhg"),
    (r"milli", "m"),
    (r"kilo", "k"),
    (r"pascals?", "pa"),
    (r"lit(er|re)s?", "l"),
    (r"sec(onds?|s)?", "s"),
    (r"min(utes?|s)", "min"),
    (r"per(?=s$|min$)", "/"),
    (r"h20$|(?<=m)wc$|(?<=in)wc$", "h2o"),
    (r"[.·*]?(s|min)[-−]1$", r"/\1"),
    # Mass flow sensors give "standard" or "normal" litres, which are taken as they are.
    (r"^([sn]?lpm|[sn]lm|l/m|(sl|nl|ln|ls|stdl)/min)$", "l/min"),
    (r"^(s?ccm|mlpm|(sml|nml|mln|mls|scc)/min)$", "ml/min"),
    (r"^(s?lps|sl/s)$", "l/s"),
    (r"^(cc|cm3)", "ml"),
    (r"^dm3", "l"),
    (r"/s[.·*]s$", ""),  # LabChart's unit for an integrated flow
)
_FROM_CYRILLIC = (
    ("мин", "min"),
    ("сек", "s"),
    ("см", "cm"),
    ("кпа", "kpa"),
    ("па", "pa"),
    ("бар", "bar"),
    ("м", "m"),
    ("л", "l"),
    ("/с", "/s"),
)


def usual_spelling(kind: str, unit: str) -> str | None:
    """The unit as `FACTORS` spells it, or None if it is no unit of `kind`."""
    spelling = unicodedata.normalize("NFKC", unit).lower()
    for pattern, replacement in (*_RESPELLINGS, *_FROM_CYRILLIC):
        spelling = re.sub(pattern, replacement, spelling)
    return next((name for name in FACTORS.get(kind, {}) if name.lower() == spelling), None)


@lru_cache(maxsize=1024)
def standard_unit(kind: str, unit: str) -> tuple[str, float] | None:
    """The standard unit of `kind` and the factor from `unit` to it, or None if there is no such conversion."""
    name = usual_spelling(kind, unit)
    return None if name is None else (STANDARD[kind], FACTORS[kind][name])
