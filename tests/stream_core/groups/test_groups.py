import numpy as np
import pytest
from scipy import stats

from stream_core.errors import InputError
from stream_core.groups.comparison import Design, Observation, compare_groups, holm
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


def test_the_loop_law_prefers_physical_axes():
    dimensions = np.array([1.5, 1.6, 1.7])
    own_range = [*observed("pv_dimension", a=dimensions), *observed("pv_constant", a=dimensions)]
    physical = observed("pv_physical_dimension", a=dimensions) + observed(
        "pv_physical_constant", a=900 * dimensions**12
    )
    (law,) = loop_laws(compare_groups(own_range + physical))
    assert (law.physical, law.a, law.b) == (True, pytest.approx(900), pytest.approx(12))


def by_subject(**groups):
    return {(g, f"{g}{n}"): value for g, some in groups.items() for n, value in enumerate(some) if value is not None}


def test_ancova_and_trends_agree_with_statsmodels():
    """The figures are statsmodels 0.15's, from anova_lm(ols("y ~ C(group) + age + height + weight"), typ=2)."""
    y = observed(
        "y", a=[1.31, 1.14, 1.37, 1.33, 1.06, 1.23], b=[1.27, 1.38, 1.1, 1.48, 1.35], c=[1.5, 1.36, 1.47, 1.24, 1.52]
    )
    covariates = {
        "age": by_subject(a=[34, 38, 55, 46, 25, 40], b=[46, 53, 38, 54, 54], c=[54, 43, 45, 27, 60]),
        "height": by_subject(
            a=[153, 180, 167, 162, 164, 164], b=[173, 169, 183, 154, 170], c=[162, 177, 151, 167, 172]
        ),
        "weight": by_subject(a=[41, 88, 68, None, 72, 56], b=[67, 67, 89, 61, 64], c=[57, 71, 46, 65, 71]),
    }
    groups = compare_groups(y, covariates)
    test, trend = groups.contrasts[-1], groups.trends[0]
    assert (test.test, test.sizes) == ("ANCOVA", "5 vs 5 vs 5")
    assert (test.statistic, test.p) == pytest.approx((20.543302176704636, 0.0004419204914245329))
    assert (trend.covariate, trend.group, len(groups.trends)) == ("age", "a", 9)
    assert (trend.slope, trend.r, trend.p) == pytest.approx((0.00946065989847715, 0.805878605799, 0.052867124052))
    assert trend.p_holm > trend.p


def test_a_difference_that_age_explains_vanishes(rng):
    ages = {"a": rng.normal(40, 10, 40), "b": rng.normal(60, 10, 40)}
    y = observed("y", **{group: 0.01 * age + rng.normal(0, 0.02, 40) for group, age in ages.items()})
    p = {each.test: each.p for each in compare_groups(y, {"age": by_subject(**ages)}).contrasts}
    assert p["ANOVA"] < 1e-6 < 0.01 < p["ANCOVA"]


@pytest.mark.parametrize(
    "ages",
    [{"a": [9, 9, 9], "b": [40, 40, 40]}, {"a": [9, 9, 9], "b": [9, 9, 9]}, {"a": [8, 9], "b": [7]}, {"a": [7, 8, 9]}],
)
def test_a_covariate_that_is_confounded_constant_or_rare_gives_no_ancova(ages):
    groups = compare_groups(observed("y", a=[1, 3, 2], b=[5, 4, 7]), {"age": by_subject(**ages)})
    assert [each.test for each in groups.contrasts] == ["Mann–Whitney", "ANOVA"]


# Student's sleep data, as in R: the same ten patients under two drugs.
SLEEP = {
    "one": [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0],
    "two": [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
}


def repeated(**groups):
    return [Observation(g, f"p{n}", "flow", "y", v) for g, some in groups.items() for n, v in enumerate(some)]


def test_the_same_subjects_are_paired_by_name_and_agree_with_r():
    observations = repeated(**SLEEP)
    alone = Observation("two", "dropout", "flow", "y", 99)
    ranks, t = compare_groups([*observations[:10], alone, *reversed(observations[10:])]).contrasts
    assert (ranks.test, ranks.sizes, ranks.p) == ("Wilcoxon", "10 vs 10", pytest.approx(2 / 2**9))
    assert (t.statistic, t.p) == pytest.approx((4.0621, 0.002833), rel=1e-4)
    assert (t.difference, t.difference_low, t.difference_high) == pytest.approx((1.58, 0.7001142, 2.4598858))
    assert (t.effect_size, t.effect_low, t.effect_high) == pytest.approx((1.28, 0.41, 2.12), abs=0.005)

    ranks, anova = compare_groups(observations, design=Design(is_independent=True)).contrasts
    assert (ranks.difference_low, ranks.difference_high) == pytest.approx((-0.2054832, 3.3654832))
    assert (ranks.effect_size, ranks.effect_low, ranks.effect_high) == pytest.approx((0.83, -0.1, 1.74), abs=0.005)
    assert anova.effect_size == pytest.approx(
        np.corrcoef([0] * 10 + [1] * 10, [*SLEEP["one"], *SLEEP["two"]])[0, 1] ** 2
    )


@pytest.mark.parametrize("true_dz", [-30, -0.5, 4])
def test_the_interval_of_an_effect_holds_the_truth(rng, true_dz):
    from stream_core.groups.effects import paired_effect

    sizes = [paired_effect(np.zeros(8), rng.normal(true_dz, 1, 8)).size for _ in range(200)]
    assert np.mean([size.low < true_dz < size.high for size in sizes]) == pytest.approx(0.95, abs=0.045)


def test_three_conditions_get_friedman_and_one_shared_subject_is_left_out():
    *_, overall = compare_groups(repeated(a=[1, 2, 3, 4], b=[2, 4, 5, 9], c=[3, 7, 6, 11])).contrasts
    assert (overall.test, overall.statistic, overall.effect_size) == ("Friedman", 8, 1)
    shared = [Observation(group, "both", "flow", "y", 0) for group in "ab"]
    contrasts = compare_groups(observed("y", a=[1, 2, 3], b=[4, 5, 6]) + shared).contrasts
    assert [(each.test, each.sizes) for each in contrasts] == [("Mann–Whitney", "3 vs 3"), ("ANOVA", "3 vs 3")]


def test_primary_outcomes_are_corrected_alone_and_fit_statistics_are_tested_only_on_request():
    names = (
        "hurst",
        "dfa_exponent",
        "width",
        "work_j",
        "r2",
        "flow_offset_l_s",
        "ric_residual",
        "pv_outline_dimension",
    )
    everything = [each for name in names for each in observed(name, a=[1, 2, 3, 4], b=[5, 6, 7, 8])]

    def holm_p(**design):
        contrasts = compare_groups(everything, design=Design(**design)).contrasts
        return {each.measure: round(each.p_holm / each.p) for each in contrasts if each.test == "Mann–Whitney"}

    assert holm_p() == {"hurst": 3, "width": 3, "work_j": 3}
    assert holm_p(primary=["flow=r2"]) == {"r2": 1, "hurst": 3, "width": 3, "work_j": 3}
    assert holm_p(tests_all=True) == dict.fromkeys(names, 8)
    with pytest.raises(InputError, match="hurst"):
        holm_p(primary=["hurts"])


def test_the_loop_law_has_the_intervals_of_least_squares(rng):
    dimensions = rng.uniform(1.5, 1.8, 9)
    constants = 20 * dimensions**12 * rng.lognormal(0, 0.1, 9)
    (law,) = loop_laws(compare_groups(observed("pv_dimension", a=dimensions) + observed("pv_constant", a=constants)))
    (b, log_a), covariance = np.polyfit(np.log(dimensions), np.log(constants), 1, cov=True)
    reach = stats.t.ppf(0.975, 7) * np.sqrt(np.diag(covariance))
    assert law.b_interval == pytest.approx((b - reach[0], b + reach[0]))
    assert np.log(law.a_interval) == pytest.approx((log_a - reach[1], log_a + reach[1]))
