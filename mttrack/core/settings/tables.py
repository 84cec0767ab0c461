"""How to read a table of boxes that is ambiguous on its own."""

from typing import Annotated, Literal

from msgspec import Meta

from mttrack.core.settings.base import Section


class TableSettings(Section):
    """How to read a table of boxes that is ambiguous on its own."""

    columns: Annotated[
        tuple[str, ...],
        Meta(description="Column names in order, such as [frame,x1,y1,x2,y2,score]; they replace any header"),
    ] = ()
    box: Annotated[
        Literal["auto", "size", "corners", "centre"],
        Meta(description="The four box numbers: top left and size, two corners, or centre and size"),
    ] = "auto"
    decimal: Annotated[Literal["auto", "point", "comma"], Meta(description="The decimal mark")] = "auto"
    first_frame: Annotated[
        Annotated[int, Meta(ge=0)] | None,
        Meta(description="The table's number for the first frame; unset, 0 if it has a frame 0 and otherwise 1"),
    ] = None


class TruthSettings(TableSettings):
    """How to read a table of truth that is ambiguous on its own; `tables` is for detections and tracks."""
