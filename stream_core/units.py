"""Units of flow, pressure and volume, and their factors to L/s, kPa and L."""

import re
import unicodedata
from functools import lru_cache

_CM_H2O = 0.0980665

STANDARD = {"flow": "L/s", "pressure": "kPa", "volume": "L"}
FACTORS = {
    "flow": {"L/s": 1.0, "L/min": 1 / 60, "mL/s": 1e-3, "mL/min": 1e-3 / 60, "L/h": 1 / 3600, "m3/s": 1e3},
    "pressure": {
        "kPa": 1.0, "cmH2O": _CM_H2O, "mbar": 0.1, "hPa": 0.1, "Pa": 1e-3, "mmHg": 0.133322387415,
        "mmH2O": _CM_H2O / 10, "inH2O": _CM_H2O * 2.54, "bar": 100.0, "psi": 6.894757293168,
    },
    "volume": {"L": 1.0, "mL": 1e-3, "m3": 1e3},
}  # fmt: skip

_RESPELLINGS = (
    (r"[\s_^]", ""),
    (r"lit(er|re)s?", "l"),
    (r"sec(onds?)?", "s"),
    (r"minutes?", "min"),
    (r"h20$", "h2o"),
    (r"[.·*]?(s|min)[-−]1$", r"/\1"),
    (r"^(s?lpm|slm|l/m)$", "l/min"),
    (r"^lps$", "l/s"),
    (r"^(cc|cm3)", "ml"),
    (r"/s[.·*]s$", ""),  # LabChart's unit for an integrated flow
)


@lru_cache(maxsize=1024)
def standard_unit(kind: str, unit: str) -> tuple[str, float] | None:
    """The standard unit of `kind` and the factor from `unit` to it, or None if there is no such conversion."""
    spelling = unicodedata.normalize("NFKC", unit).lower()
    for pattern, replacement in _RESPELLINGS:
        spelling = re.sub(pattern, replacement, spelling)
    for name, factor in FACTORS.get(kind, {}).items():
        if name.lower() == spelling:
            return STANDARD[kind], factor
    return None
