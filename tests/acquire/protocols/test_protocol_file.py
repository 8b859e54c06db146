"""A bad protocol file is refused with its line and cause."""

import pytest

import stream_core as sc
from acquire.protocols.file import SHIPPED, load_protocol, parse_protocol
from acquire.rig.file import load_rig

START = '[[step]]\nname = "Baseline"\n\n[[step]]\nname = "One"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (START + "dose = -1", r"line 6: step\[2\].dose must be from 0"),
        (START + "dose = nan", r"line 6: step\[2\].dose"),
        (START + 'dose = "much"', "line 6: .*must be a number"),
        (START + "lenght_s = 5", "line 6: .*Did you mean 'length_s'"),
        (START + 'tests = ["xray"]', "line 6: .*oscillometry, spirometry"),
        (START + "length_s = 5\nwait_s = 5", "line 7: .*cannot go with"),
        (START + "[[step]]\nwait_s = 1", r"line 6: step\[3\].name is missing"),
        (START + '[[step]]\nname = "One"', "line 7: .*earlier step"),
        (START + 'dose = 50\n[[step]]\nname = "Two"\ndose = 25', "line 9: .*Doses must rise"),
        (START + "[challenge]\nfev1_fall_percent = -20", "line 7: challenge.fev1_fall_percent must be from 1"),
        (START + "dose = 1,5", "not valid TOML: .*line 6"),
        ('\n[step]\nname = "One"', r"line 2: .*double brackets"),
        ('[[step]]\nname = "One"\ndose = 5', "line 3: .*baseline step before"),
        ("", r"\[\[step\]\]"),
    ],
)
def test_a_fault_is_named_with_its_line(text, words):
    with pytest.raises(sc.InputError, match=words):
        parse_protocol(text)


def test_the_shipped_protocols_load_and_advise_no_dose():
    assert not any(step.dose for name in SHIPPED for step in load_protocol(name).steps)
    with pytest.raises(sc.InputError, match="Did you mean 'methacholine'"):
        load_protocol("metacholine")


def test_a_rig_file_names_a_protocol_beside_itself(tmp_path):
    (tmp_path / "rig.toml").write_text('protocol = "ours.toml"')
    (tmp_path / "ours.toml").write_text(START + 'agent = "Salbutamol"\ndose = 400')
    rig = load_rig(tmp_path / "rig.toml", needs_sources=False)
    protocol = load_protocol(rig.protocol, tmp_path)
    assert (protocol.name, protocol.steps[1].bronchodilator, protocol.steps[1].provokes) == ("ours", True, False)
    (tmp_path / "ours.toml").write_text(START + "dose = -1")
    with pytest.raises(sc.InputError, match=r"rig.toml: .*ours.toml: line 6"):
        load_rig(tmp_path / "rig.toml", needs_sources=False)
