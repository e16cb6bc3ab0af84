"""U-space's flight authorisation: Regulation (EU) 2021/664, Article 10 and Annex IV."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from uuid import UUID

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from uas_standards.ansi_cta_2063_a import SerialNumber
from uas_standards.en4709_02 import OperatorRegistrationNumber

from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.formats.volume4d import Name, Strict
from app.planners.flight import Flight
from app.planners.motion.direct import direct
from app.services import limits
from app.services.errors import Invalid
from app.services.settings import EnvironmentSettings

_PUBLIC_PART = re.compile(r"[A-Z]{3}[0-9a-z]{13}")
_LONGEST_ENDURANCE_MINUTES = 10 * 24 * 60


def _serial_number(text: str) -> str:
    # The library looks at the letters of the manufacturer's code only.
    if not (SerialNumber(text).valid and set(text) <= set(SerialNumber.code_points)):
        raise ValueError(
            "must be an ANSI/CTA-2063-A serial number: four characters for the manufacturer, one "
            "for the length, and that many more, in digits and capitals other than I and O"
        )
    return text


def _public_part(text: str) -> str:
    """The three characters after the hyphen are secret, so they are checked and then dropped."""
    public, hyphen, _ = text.partition("-")
    if not _PUBLIC_PART.fullmatch(public):
        raise ValueError(
            "must be an EN 4709-02 registration number: three capitals for the state, "
            "13 digits and small letters, then a hyphen and the three secret characters"
        )
    if hyphen and not OperatorRegistrationNumber(text).valid:
        raise ValueError("has a wrong check character, or wrong secret characters after the hyphen")
    return public


def _web_address(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or re.search(r"[\s\x00]", text):
        raise ValueError("must be an http:// or https:// address")
    return text


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("is blank")
    return text


_Words = Annotated[Name, AfterValidator(_not_blank)]
# InterUSS's clients send an empty text for what they leave out.
_OptionalWords = Annotated[_Words | None, BeforeValidator(lambda v: None if v == "" else v)]


class UspaceDetails(Strict):
    """What Annex IV asks for beside the trajectory, under the names that InterUSS gives it."""

    uas_serial_number: Annotated[str, AfterValidator(_serial_number)] = Field(
        description="Of the aircraft, or of a privately built one's add-on (ANSI/CTA-2063-A)."
    )
    operation_mode: Literal["Vlos", "Bvlos"] = Field(description="Within sight, or beyond it.")
    special_operation: _OptionalWords = Field(
        None, description="The type of flight, if special, such as search and rescue."
    )
    operation_category: Literal["Open", "Specific", "Certified"] = Field(
        description="As in Regulation (EU) 2019/947."
    )
    uas_class: Literal["C0", "C1", "C2", "C3", "C4", "C5", "C6", "Other"] = Field(
        description="The class on the aircraft's label."
    )
    uas_type_certificate: _OptionalWords = Field(None, description="Needed for the class Other.")
    identification_technologies: list[_Words] = Field(
        min_length=1, max_length=20, description="How it identifies itself, such as ASTMNetRID."
    )
    connectivity_methods: list[_Words] = Field(
        min_length=1, max_length=20, description="How it is expected to connect, such as cellular."
    )
    endurance_minutes: int = Field(
        strict=True, ge=1, le=_LONGEST_ENDURANCE_MINUTES, description="How long it can stay up."
    )
    emergency_procedure_url: Annotated[str, AfterValidator(_web_address)] = Field(
        max_length=2000, description="Where the procedure for a lost link can be read."
    )
    operator_id: Annotated[str, AfterValidator(_public_part)] = Field(
        description="The operator's registration (EN 4709-02). Its secret part is not kept."
    )
    uas_id: _OptionalWords = Field(None, description="The aircraft's registration, if it has one.")

    @model_validator(mode="after")
    def _has_a_class_or_a_certificate(self) -> Self:
        if self.uas_class == "Other" and not self.uas_type_certificate:
            raise ValueError("the uas_class Other needs a uas_type_certificate")
        return self


def within_endurance(
    max_flight_time_s: float | None, details: UspaceDetails | None
) -> float | None:
    if details is None:
        return max_flight_time_s
    return min(max_flight_time_s or limits.MAX_DURATION_S, 60 * details.endurance_minutes)


def check_endurance(flight: Flight, details: UspaceDetails | None, grid: Grid) -> None:
    """Raises Invalid. The planners would refuse too, but name a limit that was never given."""
    if details and (minutes := direct(flight, grid).duration_s / 60) > details.endurance_minutes:
        raise Invalid(
            "beyond_endurance",
            f"The flight takes {minutes:.1f} min at its cruise speed, but "
            f"uspace.endurance_minutes is {details.endurance_minutes}.",
        )


class UspaceSettings(EnvironmentSettings):
    uspace_required: bool = False
    uspace_provider: str = Field("HEXLANE", pattern=r"^[A-Za-z0-9._]{1,40}$")

    def authorisation_number(
        self, details: UspaceDetails | None, intent_id: UUID, previous: Intent | None
    ) -> str | None:
        """It names the provider, the operator and the flight. Raises Invalid if one is needed."""
        earlier = previous.authorisation_number if previous else None
        if details:
            flight = f"-{details.operator_id}-{intent_id}"
            return (
                earlier if earlier and earlier.endswith(flight) else self.uspace_provider + flight
            )
        # A flight from before the setting may be in the air, and must still be able to replan.
        if self.uspace_required and (earlier or previous is None):
            detail = (
                "This is U-space airspace: give `uspace`, which describes aircraft and operator."
            )
            raise Invalid("uspace_required", detail)
        return None
