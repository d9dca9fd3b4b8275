"""The table of a contact between two faces."""

from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from stochfem.case.tables import Friction, Names
from stochfem.case.values import Point, Section, number, or_name
from stochfem.errors import InputError


class Contact(Section):
    between: Names
    at: Point | None = None
    gap: Annotated[
        float | str, PlainValidator(or_name(number(wanted="a length, or a formula of dimensions")))
    ] = 0.0
    friction: Friction = 0.0

    @model_validator(mode="after")
    def _of_two_parts(self) -> Self:
        if self.between[0] == self.between[1]:
            raise InputError(f"`between` names part '{self.between[0]}' twice. Name two parts.")
        return self
