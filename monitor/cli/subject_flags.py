"""The flags of `analyze` that state a subject's details, for a file that does not hold them."""

from typing import Annotated

from typer import Option

_PANEL = "The subject, for predicted values"

Code = Annotated[str | None, Option(metavar="CODE", help="The subject's code.", rich_help_panel=_PANEL)]
Sex = Annotated[str | None, Option(metavar="female|male", help="The sex at birth.", rich_help_panel=_PANEL)]
Age = Annotated[float | None, Option(metavar="YEARS", help="For a child, with its fraction.", rich_help_panel=_PANEL)]
Height = Annotated[float | None, Option(metavar="CM", help="The standing height.", rich_help_panel=_PANEL)]
Weight = Annotated[float | None, Option(metavar="KG", help="For the impedance of adults.", rich_help_panel=_PANEL)]
Ethnicity = Annotated[
    str | None,
    Option(
        metavar="GROUP",
        help="Use GLI-2012, not GLI Global: caucasian, african_american, north_east_asian, south_east_asian or other.",
        rich_help_panel=_PANEL,
    ),
]
