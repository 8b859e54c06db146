import numpy as np
import pytest

from stream_core.groups.comparison import Observation, compare_groups, holm
from stream_core.groups.shapes import loop_laws


def observed(measure, mode="", **groups):
    return [
        Observation(g, f"{g}{n}", "flow", measure, v, mode) for g, some in groups.items() for n, v in enumerate(some)
    ]


def test_holm_on_a_worked_example():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_tests_have_their_exact_values_and_count_each_subject_once():
    apart = observed("x", a=[1, 2, 3, 4], b=[5, 6, 7, 8])
    groups = compare_groups(
        [*apart, *apart, *observed("y", a=[1, 4, 5, 8], b=[2, 3, 6, 7]), *observed("z", a=[1, 1], b=[1, 1])]
    )
    ranks, anova, *others = groups.contrasts
    assert (ranks.sizes, ranks.p, ranks.p_holm) == ("4 vs 4", pytest.approx(2 / 70), pytest.approx(4 / 70))
    assert anova.statistic == pytest.approx(32 / (10 / 6))
    assert [(each.measure, each.p) for each in others] == [("y", 1), ("y", 1)]


def test_noise_is_not_compared_with_a_walk():
    groups = compare_groups([*observed("hurst", "noise", a=[0.98, 0.99]), *observed("hurst", "walk", b=[0.02, 0.03])])
    assert (groups.contrasts, groups.mixed) == ([], ["flow"])


def test_the_loop_law_is_recovered():
    dimensions = np.array([1.6, 1.7, 1.8, 1.9])
    groups = compare_groups(
        [*observed("pv_dimension", a=dimensions), *observed("pv_constant", a=0.6 * dimensions**0.09)]
    )
    (law,) = loop_laws(groups)
    assert (law.loop, law.a, law.b, law.r2) == ("PV", pytest.approx(0.6), pytest.approx(0.09), pytest.approx(1))
