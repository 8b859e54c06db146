"""How an analysis was done, as a paragraph for a paper, with the sources of the methods that were used."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.reference.comparison import compare
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.results.findings import ChannelFindings, Findings

_SAATCI = "Saatçi and Saatçi 2020"
_KANTELHARDT = "Kantelhardt et al. 2002"
_IONESCU = "Ionescu, Machado and De Keyser"
_RAJ = "Raj et al. 2021"
_PAVLOVA = "Pavlova, Guyo and Pavlov 2022"
_GOSPODINOVA = "Gospodinova, Gospodinov and Georgieva-Tsaneva"
_THEILER = "Theiler et al. 1992"
_PENG = "Peng et al. 2002"
_GRAHAM = "Graham et al. 2019"
_BOWERMAN = "Bowerman et al. 2023"
_QUANJER = "Quanjer et al. 2012"
_OOSTVEEN = "Oostveen et al. 2013"
_DUCHARME = "Ducharme et al. 2022"
_SOURCES = {
    _SAATCI: "Multifractal behaviour of respiratory signals. Electrica 20(2):182–188",
    _KANTELHARDT: "Multifractal detrended fluctuation analysis of nonstationary time series. Physica A 316:87–114",
    _IONESCU: "Analysis of the respiratory dynamics during normal breathing by means of pseudophase plots and "
    "pressure–volume loops",
    _RAJ: "Nonlinear signal processing, spectral, and fractal-based stridor auscultation: a machine learning approach",
    _PAVLOVA: "Multifractal formalism combined with multiresolution wavelet analysis of physiological signals",
    _GOSPODINOVA: "Fractal and multifractal analysis of synthetic and real RR time series of healthy subjects",
    _THEILER: "Physica D 58:77",
    _PENG: "Ann. Biomed. Eng. 30:683",
    _GRAHAM: "doi:10.1164/rccm.201908-1590ST",
    _BOWERMAN: "doi:10.1164/rccm.202205-0963OC",
    _QUANJER: "doi:10.1183/09031936.00080312",
    _OOSTVEEN: "doi:10.1183/09031936.00126212",
    _DUCHARME: "doi:10.1002/ppul.25984",
}
_SOURCE_OF_METHOD = {
    **dict.fromkeys(("box", "scalogram", "portrait", "entropy", "mean_entropy", "embedding", "lyapunov", "psd"), _RAJ),
    **dict.fromkeys(("wtmm", "multiresolution"), _PAVLOVA),
    **dict.fromkeys(("rs", "dfa"), _GOSPODINOVA),
    "surrogates": _THEILER,
}
_ADULT_YEARS = 18


def methods_paragraph(findings: Findings, version: str, simulated: bool, ethnicity: str | None = None) -> str:
    """Describe what was computed, with its settings. The sources that it cites follow on a line of their own."""
    signals = "The simulated signals" if simulated else "Signals"
    sentences = [
        f"{signals} were analysed with Fractalung {version}.",
        *_scaling(findings),
        *_breaths(findings),
        *_further_methods(findings),
        *_tests(findings, ethnicity),
        "Windows and breaths were summarised by their median, leaving out values that a fault such as clipping or a "
        "gap had spoilt, unless there were no others.",
    ]
    text = " ".join(sentences)
    cited = sorted((name for name in _SOURCES if name in text), key=text.index)
    return text + ("\nSources: " + " ".join(f"{name}: {_SOURCES[name]}." for name in cited) if cited else "")


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _scaling(findings: Findings) -> Iterator[str]:
    alike = defaultdict(list)
    for name, own in findings.channels.items():
        if own.windows.count:
            alike[_how_scaled(own)].append(name)
    if not alike:
        return
    yield (
        "The generalised Hurst exponents h(q), H = h(2) and the width Δα of the singularity spectrum were estimated in "
        f"sliding windows by multifractal detrended fluctuation analysis ({_KANTELHARDT}), as applied to respiratory "
        f"signals by {_SAATCI}."
    )
    for how, names in alike.items():
        yield f"For {_listed(names)} {how}."


def _how_scaled(own: ChannelFindings) -> str:
    plan = own.plan
    rate = own.stream.rate
    summed = "were not summed" if (own.digests.mode or plan.mode) == "walk" else "were summed into a profile"
    parted = "the breathing was first parted from the forced oscillation by a low-pass filter; " * own.is_parted
    orders = f"{plan.q[0]:g} to {plan.q[-1]:g}".replace("-", "−")
    return (
        f"({rate:.6g} Hz), {parted}windows lasted {plan.window / rate:.5g} s and began every {plan.hop / rate:.4g} s, "
        f"samples {summed}, and {len(plan.scales)} scales from {plan.scales[0] / rate:.4g} to "
        f"{plan.scales[-1] / rate:.4g} s were detrended with order {plan.order}, for q from {orders}"
    )


def _breaths(findings: Findings) -> Iterator[str]:
    breaths = findings.summary.breaths
    if not breaths.count:
        return
    yield f"Breaths were detected in {findings.analysis.breath_channel}."
    if any(own.digests.inspiration.count for own in findings.channels.values()):
        yield "H was also estimated over each breath, and in windows of 256 ms within inspiration and expiration."
    if breaths.spread("ppp_physical_dimension").count:
        loops = "pressure–volume loop and pseudophase plot" if findings.analysis.has_volume else "pseudophase plot"
        yield (
            f"Each breath's {loops}, low-pass filtered at {findings.settings.breaths.loop_cutoff_hz:g} Hz, gave a "
            f"box-counting dimension Fd and constant C on fixed physical axes, after {_IONESCU}."
        )
    if findings.variability and findings.variability.values.get("interval_dfa") is not None:
        yield f"Memory from breath to breath was measured by detrended fluctuation analysis of order 2 ({_PENG})."


def _further_methods(findings: Findings) -> Iterator[str]:
    if detectors := {plan.title.lower() for plans in findings.analysis.detectors.values() for plan in plans}:
        yield f"Sounds were searched for {_listed(sorted(detectors))} by Fractalung's own detectors."
    alike = defaultdict(list)
    for name, plans in findings.analysis.methods.items():
        own = findings.channels[name]
        chosen = findings.settings.chosen_for(own.channel)
        for plan in plans:
            seconds = f"{plan.window / own.stream.rate:.4g} s"
            details = [
                f"over the whole signal, up to {seconds} at a time" if plan.whole else f"in windows of {seconds}"
            ]
            if plan.name == "entropy":
                details.append(f"m = {chosen.get('entropy_m', 2)}, r = {chosen.get('entropy_r', 0.2):g} SD")
            filters = ("band_low_hz", "band_high_hz", "notch_hz") if plan.name != "model" else ()
            details += [f"{key} = {chosen[key]:g}" for key in filters if key in chosen]
            details += filter(None, [_SOURCE_OF_METHOD.get(plan.name)])
            title = f"The plug-in {plan.name}" if plan.title == plan.name else f"The method “{plan.title}”"
            alike[title, "; ".join(details)].append(name)
    for (title, words), names in alike.items():
        yield f"{title} was applied to {_listed(names)} ({words})."


def _tests(findings: Findings, ethnicity: str | None) -> Iterator[str]:
    procedure = findings.procedure
    person = procedure.person
    oscillometry = procedure.outcome(OSCILLOMETRY)
    if found := [each.trial.impedance for each in oscillometry.trials if each.trial.impedance]:
        tones = found[0].frequencies_hz
        yield (
            f"Respiratory impedance was measured by forced oscillation at {len(tones)} frequencies from {tones[0]:g} "
            f"to {tones[-1]:g} Hz, and the accepted trials were averaged."
        )
        if oscillometry.stages and compare(["r5"], oscillometry.stages, person)["r5"].predicted is not None:
            is_adult = (person.age_years or 0) >= _ADULT_YEARS
            yield f"Its predicted values are those of {_OOSTVEEN if is_adult else _DUCHARME}."
    spirometry = procedure.outcome(SPIROMETRY)
    if spirometry.trials:
        yield f"Forced expirations were measured by the definitions of {_GRAHAM}."
        if spirometry.stages and compare(["fev1_l"], spirometry.stages, person, ethnicity)["fev1_l"].predicted:
            equations = f"GLI-2012 ({_QUANJER})" if ethnicity else f"GLI Global ({_BOWERMAN})"
            yield f"Their predicted values are those of {equations}."
    if procedure.course.is_challenge:
        yield "Provocative doses were interpolated in the logarithm of the dose, and never extrapolated."
