"""What the page sends."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

from prefect_active.pools.records import sound

Name = Annotated[str, Field(pattern=r"^[\w-]{1,64}$")]
Text = Annotated[str, AfterValidator(sound)]
LONGEST_NOTE = 5000


class Claim(BaseModel):
    holder: Name
    release: bool = False
    idle: Annotated[float, Field(ge=0, lt=1e9)] = 0
    showing: str = ""


class Answer(BaseModel):
    id: str
    label: str
    holder: Name
    receipt: Name


class Answers(BaseModel):
    labels: dict[str, str]
    holder: Name
    receipt: Name
    is_undo: bool = False


class Later(BaseModel):
    id: str
    holder: Name
    later: bool = True


class Note(BaseModel):
    id: str
    note: Annotated[Text, AfterValidator(lambda note: note[:LONGEST_NOTE])]


class Browse(BaseModel):
    by: Literal["predicted", "answer", "review", "skip", "later", "note", "words", "like", "phrase"]
    query: Text = ""
    cursor: str = ""
    count: Annotated[int, Field(ge=1, le=200)] = 60
    is_sample: bool = False  # a class's examples, which nobody pages through


class ClassChange(BaseModel):
    action: Literal["add", "describe", "rename", "merge"]
    name: Text
    to: Text = ""  # the description, or the other name
