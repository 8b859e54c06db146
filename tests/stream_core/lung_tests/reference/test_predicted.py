import csv
import math
import subprocess
import sys

import pytest

import stream_core as sc
from tests.support.needs import real_files

MAN = {"sex": "male", "age_years": 40, "height_cm": 175, "weight_kg": 75}
CHILD = {"sex": "female", "age_years": 8.5, "height_cm": 130}
GROUPS = dict(enumerate(["caucasian", "african_american", "north_east_asian", "south_east_asian", "other"], 1))
# Volumes must be within 1 mL. FEF25–75 is a flow, which pyspiro gives up to 2.9 mL/s off.
COLUMNS = {
    "fev1_l": ("fev1", 0.001),
    "fvc_l": ("fvc", 0.001),
    "fev1_fvc": ("fev1fvc", 0.001),
    "fef25_75_l_s": ("fef2575", 0.003),
}


def test_gli_2012_matches_the_official_calculator_to_1_ml():
    (path,) = real_files("gli/*.csv")
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    assert len(rows) == 1000
    for row in rows:
        subject = {"age_years": float(row["age"]), "height_cm": float(row["height"])}
        subject |= {"sex": {"F": "female", "M": "male"}[row["sex"]], "ethnicity": GROUPS[int(row["ethnic"])]}
        for name, (column, tolerance) in COLUMNS.items():
            found = sc.predicted(name, **subject)
            expected = [float(row[f"{column}_{part}"]) for part in ("predicted", "lln", "uln")]
            assert [found.value, found.lower, found.upper] == pytest.approx(expected, abs=tolerance), (name, subject)


def test_gli_global_is_the_default():
    found = sc.predicted("fev1_l", **MAN)
    assert (found.value, found.lower, found.z(3.2)) == pytest.approx((3.835, 2.939, -1.176), abs=0.001)
    assert (found.equation.name, found.reason) == ("GLI Global", None)


def test_the_impedance_of_adults_is_in_kpa():
    r5, x5, ax, fres = (sc.predicted(name, **MAN) for name in ("r5", "x5", "ax", "fres_hz"))
    assert (r5.value, x5.value) == pytest.approx((0.249, -0.093), abs=0.0005)
    assert r5.z(0.5) == pytest.approx(math.log(5 / 2.487) / 0.2803, abs=0.005)
    assert x5.z(-0.3) == pytest.approx(-math.log(7 / 4.929) / 0.0728, abs=0.005)
    assert (ax.value, fres.value) == pytest.approx((0.1886, 10.87), rel=0.001)


def test_a_childs_resistance_is_normal_about_its_mean():
    r5, r19 = (sc.predicted(name, **CHILD | {"height_cm": 170}) for name in ("r5", "r19"))
    assert (r5.lower, r5.value, r5.upper) == pytest.approx((0.218, 0.364, 0.510), abs=0.001)
    assert r5.z(0.45) == pytest.approx(0.97, abs=0.01)
    assert r19.z(r19.value + 0.2632939 - 0.0011178 * 170) == pytest.approx(1)


def test_the_impedance_of_children():
    r5, x5, ax = (sc.predicted(name, **CHILD) for name in ("r5", "x5", "ax"))
    assert (r5.value, x5.value, ax.value) == pytest.approx((0.7019, -0.2892, 2.5976), abs=0.0001)
    assert x5.z(0.1) == pytest.approx((0.1 + 0.2892) / 0.08143, abs=0.002)
    assert ax.z(4) == pytest.approx((2 - 1.6117) / 0.378, abs=0.002)
    assert sc.predicted("ax", **CHILD | {"height_cm": 189}).lower == 0


@pytest.mark.parametrize(
    ("subject", "names"),
    [
        (MAN, "fev1_l fvc_l fev1_fvc r5 r10 r20 x5 x10 ax fres_hz"),
        (MAN | {"sex": "female"}, "fev1_l fvc_l fev1_fvc r5 r10 r20 x5 x10 ax fres_hz"),
        (CHILD, "fev1_l fvc_l fev1_fvc r5 r19 r5_r19 x5 ax fres_hz"),
    ],
)
def test_the_limits_are_the_5th_and_95th_centiles(subject, names):
    for found in (sc.predicted(name, **subject) for name in names.split()):
        assert found.lower < found.value < found.upper
        assert [found.z(x) for x in (found.lower, found.value, found.upper)] == pytest.approx([-1.645, 0, 1.645])


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("fev1_l", {"age_years": 2.9}, "3 to 95 years"),
        ("fvc_l", {"age_years": 95.1}, "3 to 95 years"),
        ("fvc_l", {"height_cm": 1.75}, "cm, not 1.75"),
        ("fef25_75_l_s", {}, "GLI-2012"),
        ("fef25_75_l_s", {"age_years": 91, "ethnicity": "other"}, "3 to 90 years"),
        ("pef_l_s", {}, "no equation"),
        ("r5", {"age_years": 85}, "18 to 84 years"),
        ("r5", {"height_cm": 155}, "159 to 197 cm"),
        ("r5", {"sex": "female", "height_cm": 190}, "147 to 188 cm"),
        ("r5", {"weight_kg": None}, "weight"),
        ("r5", {"weight_kg": 750}, "not 750"),
        ("r5", {"age_years": 2.5, "height_cm": 100}, "3 to 17 years"),
        ("r5", {"age_years": 17.9, "height_cm": 195}, "100 to 189 cm"),
        ("r20", {"age_years": 10}, "no equation for R20"),
    ],
)
def test_outside_an_equation_there_is_no_value_but_a_reason(name, change, reason):
    found = sc.predicted(name, **MAN | change)
    assert all(map(math.isnan, (found.value, found.lower, found.upper, found.z(1))))
    assert reason in found.reason


def test_a_measurement_that_the_equation_cannot_take_has_no_z():
    assert all(math.isnan(sc.predicted(name, **MAN).z(x)) for name, x in (("r5", -0.1), ("x5", 0.5), ("fvc_l", -1)))


@pytest.mark.parametrize(
    "change", [{"name": "fev1"}, {"sex": 1}, {"age_years": "40"}, {"height_cm": math.nan}, {"ethnicity": "x"}]
)
def test_bad_arguments_are_named(change):
    with pytest.raises(sc.InputError, match=next(iter(change))):
        sc.predicted(**{"name": "fev1_l"} | MAN | change)


def test_pyspiro_is_loaded_only_for_spirometry():
    code = f"import sys, stream_core as sc; sc.predicted('r5', **{MAN}); sys.exit('pyspiro' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
