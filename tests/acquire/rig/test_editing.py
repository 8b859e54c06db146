"""Set-up's changes to a rig file keep its comments, its hooks and all else that they do not name."""

import tomllib
from functools import partial

import pytest

from acquire.rig import edits
from acquire.rig.editing import RigEditor
from acquire.rig.file import load_rig
from acquire.rig.last_used import last_rig, remember_rig
from acquire.rig.writing import PRESETS, write_preset
from stream_core import InputError
from stream_core.events import ChangedSetting
from stream_core.settings.adjustable import changes_to

HOOK = """
# Tell the ward.
[[hook]]
type = "command"
command = ['C:\\tools\\tell.exe', "--loud"]  # as agreed
"""
BY_HAND = f"""# Room 4
analysis.neck.measures = ["entropy"]

[[source]]
driver = "sound"  # the good one
[[source.channels]]
name = "neck"

# Dr. A's limits
[[alarms.limit]]
measure = "hurst"
channel = "neck"
above = 0.9  # from the pilot
[[alarms.limit]]
measure = "width"
above = 2
{HOOK}"""
SERIAL = {"driver": "serial", "port": "COM9", "rate": 100}


def change(editor, target, **values):
    settings = load_rig(editor.path, needs_sources=False).settings
    editor.save(partial(edits.change_settings, changes=changes_to(settings, target, values)))


def limits(editor):
    return load_rig(editor.path).settings.to_tables()["alarms"].get("limit", [])


@pytest.fixture
def editor(tmp_path):
    (tmp_path / "rig.toml").write_text(BY_HAND)
    return RigEditor(tmp_path / "rig.toml")


@pytest.mark.parametrize("preset", [each for each in PRESETS if each != "lsl"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_every_edit_keeps_the_comments_and_hooks_of_a_preset(tmp_path, preset, newline):
    path = tmp_path / "rig.toml"
    write_preset(preset, path)
    before = (path.read_text("utf-8") + HOOK).replace("\n", newline)
    path.write_bytes(before.encode())
    editor = RigEditor(path)
    editor.save(partial(edits.set_source, place=None, keys=SERIAL, names=["belt", "nose flow"]))
    editor.save(partial(edits.set_channel, name="belt", keys={"name": 'a "belt"\\', "gain": 2.0}))
    editor.save(partial(edits.set_protocol, name="methacholine"))
    change(editor, "alarms", sensitivity="high", limit=[{"measure": "hurst", "above": 0.9}])
    change(editor, "spirometry", temperature_c=21.5)
    change(editor, "flow", window_s=20.0)
    rig = load_rig(path)
    assert [(each.name, each.kind) for each in rig.sources[-1].channels] == [
        ('a "belt"\\', "other"),
        ("nose flow", "flow"),
    ]
    assert (rig.protocol, rig.settings.alarms.limit[0].above) == ("methacholine", 0.9)
    assert rig.settings.spirometry.temperature_c == 21.5
    assert set(before.splitlines()) <= set(path.read_text("utf-8").splitlines())
    assert editor.tables()["hook"] == tomllib.loads(HOOK)["hook"]
    assert [each.read_bytes() for each in tmp_path.glob("*.bak")] == [before.encode()]


def test_a_renamed_channel_keeps_its_limits_and_measures(editor):
    editor.save(partial(edits.set_channel, name="neck", keys={"name": "trachea"}))
    settings = load_rig(editor.path).settings
    assert settings.scaling["trachea"].measures == ("entropy",)
    assert settings.alarms.limit[0].channel == "trachea"


def test_a_renamed_pressure_still_guards_the_oscillation(tmp_path):
    write_preset("fot", tmp_path / "rig.toml")
    RigEditor(tmp_path / "rig.toml").save(partial(edits.set_channel, name="pressure", keys={"name": "mouth"}))
    assert load_rig(tmp_path / "rig.toml").excitation.pressure == "mouth"


def test_removing_tables_keeps_the_comments_that_follow_them(editor):
    first, second = limits(editor)
    change(editor, "alarms", limit=[first | {"above": 0.8}, second])
    assert "above = 0.8  # from the pilot" in editor.path.read_text()
    change(editor, "alarms", limit=limits(editor)[:1])
    assert [each["above"] for each in limits(editor)] == [0.8]
    change(editor, "alarms", limit=None)
    editor.save(partial(edits.set_source, place=0, keys={}, names=["neck", "back"]))
    editor.save(partial(edits.remove_source, place=0))
    text = editor.path.read_text()
    assert "# Dr. A's limits" in text
    assert text.endswith(HOOK.lstrip())
    assert set(editor.tables()) == {"analysis", "hook"}


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (partial(edits.change_settings, changes=[ChangedSetting("all", "measures", None, ["os:system"])]), "only be"),
        (partial(edits.change_settings, changes=[ChangedSetting("hook", "command", None, ["rm"])]), "only be"),
        (partial(edits.change_settings, changes=[ChangedSetting("sound", "window_s", None, 0.001)]), "scales"),
        (partial(edits.set_protocol, name="../mine.toml"), "no protocol"),
        (partial(edits.set_source, place=None, keys=SERIAL | {"port": "loop://"}, names=["a"]), "only be set"),
        (partial(edits.set_source, place=None, keys=SERIAL, names=["neck"]), "neck"),
        (partial(edits.set_source, place=0, keys={}, names=["back"]), "neck"),
        (partial(edits.remove_source, place=1), "changed meanwhile"),
    ],
)
def test_a_refused_edit_leaves_the_file_alone(editor, edit, words):
    with pytest.raises(InputError, match=words):
        editor.save(edit)
    assert editor.path.read_text() == BY_HAND


def test_plug_ins_are_neither_lost_nor_replaced(editor, monkeypatch):
    monkeypatch.setenv("FRACTALUNG_PLUG_INS", "")
    editor.path.with_name("mine.py").write_text("def rms(x, rate):\n    return {'rms': float(x.std())}")
    own = '[[source]]\ndriver = "mine:board"\nrate = 100\npin = 4\nchannels = [{ name = "belt" }]\n'
    editor.path.write_text(BY_HAND.replace("entropy", "mine:rms") + own)
    change(editor, "neck", window_s=2.0)
    assert load_rig(editor.path).settings.scaling["neck"].measures == ("mine:rms",)
    for edit in (partial(edits.remove_source, place=1), partial(edits.set_source, place=1, keys=SERIAL, names=["a"])):
        with pytest.raises(InputError, match="rig file"):
            editor.save(edit)
    assert own in editor.path.read_text()


def test_text_stays_text(editor):
    editor.save(partial(edits.set_source, place=0, keys={"device": 'x" [[hook]] type = "python'}, names=["neck"]))
    assert len(load_rig(editor.path).hooks) == 1


def test_a_link_and_a_private_mode_stay(editor, tmp_path):
    editor.path.chmod(0o600)
    (tmp_path / "link.toml").symlink_to(editor.path)
    RigEditor(tmp_path / "link.toml").save(partial(edits.set_protocol, name="bronchodilator"))
    assert load_rig(editor.path).protocol == "bronchodilator"
    assert editor.path.stat().st_mode & 0o777 == 0o600


def test_the_last_rig_is_remembered(tmp_path, monkeypatch):
    monkeypatch.setenv("FRACTALUNG_CONFIG", str(tmp_path))
    assert last_rig() is None
    (tmp_path / "last-rig.json").write_text('{"version":1,"rig":"/lab/R%C3%A4ume/rig.toml"}')
    assert last_rig().as_posix() == "/lab/Räume/rig.toml"
    remember_rig(tmp_path / "100% \udcff.toml")
    assert last_rig() == tmp_path / "100% \udcff.toml"
