"""Who is in a cohort."""

from dataclasses import dataclass
from pathlib import Path

from acquire.batch.cohort import biometrics
from drivers.formats.folders import signal_files
from drivers.formats.metadata_tables import FILE_TITLES, PERSON_TITLES, read_records, word_key
from stream_core.errors import InputError

MAX_GROUPS = 20
_COLUMNS = {
    "file": FILE_TITLES,
    "group": (
        "group", "class", "condition", "diagnosis", "label", "group_name", "group_id", "study_group", "cohort", "arm",
        "treatment", "category", "dx", "disease", "gruppe", "groupe", "grupo",
    ),
    "subject": ("subject", "subject_id", "patient", "patient_id", *PERSON_TITLES, "id"),
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Member:
    """`name` is the file as the user knows it. Without a `subject`, each file is one."""

    path: Path
    name: str
    group: str
    subject: str
    covariates: biometrics.Biometrics = ()


def find_members(source: Path, out: Path, notices: list[str]) -> list[Member]:
    """In a folder, each subfolder is a group."""
    if source.is_dir():
        places = [(path, path.relative_to(source)) for path in signal_files(source, without=out)]
        own_name = source.resolve().name
        members = [Member(path, at.as_posix(), at.parts[0] if at.parts[1:] else own_name, "") for path, at in places]
    else:
        records = read_records(source, _COLUMNS | biometrics.COLUMNS, ("file", "group"), notices)
        spellings = {word_key(row["group"]): row["group"] for row in reversed(records.rows.values())}
        subjects = {word_key(cell): cell for row in reversed(records.rows.values()) if (cell := row.get("subject"))}
        if records.unused and not subjects:
            notices.append("No column is called subject, so each file counts as another person.")
        covariates = biometrics.read_biometrics(records.rows, notices)
        members = []
        lines = dict[Path, int]()
        for line, row in records.rows.items():
            path = records.path_of(row["file"])
            if (first := lines.setdefault(path.absolute(), line)) != line:
                raise InputError(f"{source}: lines {first} and {line} name the same file. Remove one.")
            group = spellings[word_key(row["group"])]
            subject = subjects.get(word_key(row.get("subject", "")), "")
            members.append(Member(path, row["file"], group, subject, covariates[line]))
    if (groups := len({member.group for member in members})) > MAX_GROUPS:
        raise InputError(
            f"{source} has {groups} groups, over the {MAX_GROUPS} allowed. List files and groups in a table."
        )
    return members
