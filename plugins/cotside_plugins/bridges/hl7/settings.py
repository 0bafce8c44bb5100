"""What a site agrees with the people who run its receiver."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError, field_validator

from cotside.api import CotsideError, Params, nearest, param
from cotside_plugins.bridges.hl7.codes import CODES


def _components(text: str) -> str:
    if not text.isprintable() or re.search(r"[|~\\&]", text):
        raise ValueError("it may have parts joined by ^, but no control character and none of | ~ \\ &")
    return text


def _code(text: str) -> str:
    if not re.fullmatch(r"[^^]+\^[^^]*\^[^^]+", text):
        raise ValueError('write a code as identifier^text^system, such as "151578^MDC_TTHOR_RESP_RATE^MDC"')
    return text


Components = Annotated[str, AfterValidator(_components)]
Code = Annotated[Components, AfterValidator(_code)]


class BridgeSettings(Params):
    period_s: float = param(5.0, "The time between a cot's reports of its vitals", unit="s", ge=0.1, le=3600)
    silent_s: float = param(5.0, "A cot with no vitals for this long raises `cot_silent`", unit="s", ge=2, le=60)
    ack_timeout_s: float = param(5.0, "How long the receiver has to acknowledge", unit="s", ge=0.1, le=120)
    set_aside_s: float = param(30.0, "How long a rejected change may hold up its alarm", unit="s", ge=1, le=86_400)
    queue_limit: int = param(50_000, "The most alarm changes that wait for the receiver", ge=10, le=1_000_000)
    application: Annotated[Components, Field(pattern=r"^[^^]")] = param("cotside", "MSH-3")
    facility: Components = param("NICU", "MSH-4")
    receiving_application: Components = param("", "MSH-5")
    receiving_facility: Components = param("", "MSH-6")
    authority: str = param("cotside", "PID-3.4, which assigns the patient identifiers")
    unit: str = param("NICU", "PV1-3.1, for a cot that `beds` does not list")
    vitals_profile: Components = param("IHE_PCD_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.1.1^ISO", "MSH-21 of vitals")
    alarm_profile: Components = param("IHE_PCD_ACM_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.4.1^ISO", "MSH-21 of alarms")
    event_in_value: bool = param(False, "Put a physiological alarm's code in OBX-5, as a technical alarm's is")
    beds: dict[str, Components] = Field(default_factory=dict, description="PV1-3 by device id, as unit^room^bed")
    codes: dict[str, Code] = Field(default_factory=dict, description="Codes of rows, by name")
    alarm_codes: dict[str, Code] = Field(default_factory=dict, description="Codes of alarms, by name")

    @field_validator("codes")
    @classmethod
    def _known(cls, codes: dict[str, str]) -> dict[str, str]:
        for name in codes.keys() - CODES.keys():
            raise ValueError(f"there is no row {name!r}. {nearest(name, CODES)}")
        return codes


def load(path: Path | None, overrides: Mapping[str, Any]) -> BridgeSettings:
    try:
        written = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path else {}
        return BridgeSettings(**written | dict(overrides))
    except OSError as error:
        raise CotsideError(f"Cannot read {path}: {error.strerror}. Check --settings.") from None
    except UnicodeDecodeError:
        raise CotsideError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise CotsideError(f"{path} is not valid TOML: {error}.") from None
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        where = "" if key in overrides else f"{path}: "
        if first["type"] == "extra_forbidden":
            raise CotsideError(
                f"{where}there is no setting {key!r}. {nearest(key, BridgeSettings.model_fields)}"
            ) from None
        cause = first["msg"].removeprefix("Value error, ")
        raise CotsideError(f"{where}{key}: {cause}{'' if cause.endswith(('.', '?')) else '.'}") from None
