"""The report of a whole visit, from simulated trials and blows, as Chromium prints it."""

import re
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import stream_core as sc
from monitor.report.page import render_report
from monitor.results.result import AnalysisResult
from stream_core.events import Action, Blow
from stream_core.lung_tests.procedure import Procedure, key_of
from stream_core.lung_tests.registry import GUIDED_TESTS
from stream_core.results.findings import Findings
from stream_core.results.summary import Summary
from stream_core.subject import Medication, Subject
from tests.support import blows
from tests.support.loads import CHANNELS, STANDARD, measure, ric, signals

MAN = Subject("S002", 40, "male", 175, 75, "AB")
# A4 less its margins, in CSS pixels.
PRINTED = {"width": 688, "height": 1016}


@cache
def trial(r, c):
    return measure(signals(np.random.default_rng(3), ric(STANDARD, r=r, c=c)))[1]


def blow(t, stage, fvc, tau):
    found = sc.spirometry(blows.manoeuvre(blows.forced(fvc, tau, length=9 * tau + 2), fvc), 200)
    return Blow(t, found.fet_s, "flow", stage, found.values, found.flags, *found.curve)


def report(person=MAN, lungs=((0.6, 0.1), (0.3, 0.25)), efforts=((4.2, 1.2), (4.5, 0.65)), repeats=3, **about):
    """`lungs` are R and C, and `efforts` FVC and its time constant, before and after the bronchodilator."""
    settings, streams = sc.Settings(), [sc.Stream("s", 1000, CHANNELS)]
    procedure = Procedure(GUIDED_TESTS, settings, person)
    for n in range(repeats):
        for start, stage, load in zip((0, 1500), ("before", "after"), lungs, strict=False):
            procedure.take(replace(trial(*load), t=start + 60 * n, stage=stage))
            procedure.take(Action(0, "accept_trial", key_of(start + 60 * n)))
        for start, stage, (fvc, tau) in zip((300, 1800), ("before", "after"), efforts, strict=False):
            procedure.take(blow(start + 60 * n, stage, fvc - 0.03 * n, tau))
    if max(len(lungs), len(efforts)) == 2:
        procedure.take(Action(600, "bronchodilator", medication=Medication("salbutamol", "400 µg", "10:42")))
    started, analysis = datetime(2026, 3, 4, 10, 30, tzinfo=UTC), sc.Engine(streams, settings).describe()
    findings = Findings(tuple(streams), settings, analysis, Summary(9), procedure)
    return render_report(
        AnalysisResult(title="visit", simulated=True, started=started, duration=2000, findings=findings, **about)
    )


def cells(page, label):
    return page.locator(".results tr", has_text=label).first.locator("td").all_inner_texts()[1:-1]


def test_the_first_page_has_both_tests_with_predictions_patterns_and_sources(page):
    page.set_content(report())
    expect(page.locator(".facts")).to_contain_text(re.compile("S002.*male.*40 years.*salbutamol 400 µg at 10:42"))
    expect(page.locator(".pattern")).to_contain_text(
        [
            re.compile("Before: R5, R20 and AX are above the normal range; X5 is below it"),
            re.compile("After bronchodilator: R5, R20, X5, AX and Fres are within"),
            "Response to the bronchodilator is significant: R5 −50%",
            "Before: obstructive pattern; FEV1 is moderately reduced.",
            "After bronchodilator: no obstruction, and neither FEV1 nor FVC is reduced.",
            "Response to the bronchodilator is significant: FEV1 +1.",
        ]
    )
    predicted, limits, before, z, share, *_ = cells(page, "FEV1 (L)")
    assert (predicted, limits) == ("3.84", "2.94 to 4.69")
    # The closed form of 4.2 L that empty with a time constant of 1.2 s.
    assert (float(before), float(share)) == pytest.approx((4.2 * (1 - np.exp(-1 / 1.2)), 62), rel=0.02)
    assert float(z.replace("−", "-")) == pytest.approx(-2.6, abs=0.1)
    bar = page.locator(".results tr", has_text="FEV1 (L)").locator("svg")
    normal, low, within = (bar.locator(f".{part}").bounding_box() for part in ("normal", "before", "after"))
    assert low["x"] + low["width"] < normal["x"] < within["x"] < normal["x"] + normal["width"]
    for words in ("Oostveen 2013", "Jaeger IOS", "GLI Global", "commercial use", "FEV1 grade A", "not a diagnosis"):
        expect(page.locator(".first-page")).to_contain_text(words)
    assert page.locator(".first-page figure").count() == 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"person": Subject("S3")}, ["need the subject's sex, age and height"]),
        ({"person": replace(MAN, weight_kg=None)}, ["needs the subject's weight", "GLI Global"]),
        ({"person": replace(MAN, age_years=97)}, ["18 to 84 years, not 97", "3 to 95 years, not 97"]),
        ({"person": Subject("C1", 8.5, "female", 130)}, ["Ducharme 2022", "tremoflo", "R5−R19"]),
        ({"person": Subject("C2", 5, "male", 110), "lungs": (), "efforts": ((1.1, 0.4),)}, ["FEV0.75 (L)"]),
        ({"ethnicity": "north_east_asian"}, ["GLI-2012 (North-East Asian"]),
        ({"lungs": (), "efforts": ((2.9, 0.5),)}, ["suggests restriction"]),
        (
            {"lungs": (), "efforts": ((2.9, 1.6),), "repeats": 1},
            ["with a low FVC; FEV1 is severely reduced (uncertain"],
        ),
    ],
)
def test_the_first_page_says_what_applies_to_the_subject(page, arguments, words):
    page.set_content(report(**arguments))
    for each in words:
        expect(page.locator(".first-page")).to_contain_text(each)
    assert "nan" not in page.locator(".first-page").inner_text().split()


def test_only_the_harmful_side_is_marked(page):
    page.set_content(report(lungs=((0.6, 0.1), (0.12, 0.9)), efforts=((4.2, 1.2), (6.8, 0.5))))
    for label in ("R5 (", "X5 (", "FEV1 (L)"):
        before, after = page.locator(".results tr", has_text=label).first.locator(".measured").all()
        expect(before).to_have_class(re.compile("abnormal"))
        expect(after).not_to_have_class(re.compile("abnormal"))
    assert not page.locator(".results tr", has_text="FVC (L)").locator(".abnormal").count()


def test_the_fullest_first_page_is_one_page_and_names_stay_text(page):
    code = '</div><b>"W&' + "W" * 48
    person = replace(MAN, code=code, operator="W" * 60)
    lungs, efforts = ((0.9, 0.008), (0.5, 0.009)), ((2.9, 1.6), (3.0, 0.5))
    page.set_viewport_size(PRINTED)
    page.emulate_media(media="print")
    page.set_content(report(person, lungs, efforts, repeats=1, notices=["A long note. " * 200], ethnicity="other"))
    expect(page.locator("header")).to_contain_text(f"Subject: {code} · Date: 2026-03-04 10:30")
    box = page.locator(".first-page .small").last.bounding_box()
    assert box["y"] + box["height"] < PRINTED["height"]
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED["width"]
