"""How a plugin declares its parameters. Validation, forms and reference pages all come from this one declaration."""

from collections.abc import Mapping
from typing import Any, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

Profile: TypeAlias = Literal["neonate", "adult", "rodent"]


def param(
    default: Any,
    description: str,
    *,
    unit: str | None = None,
    ge: float | None = None,
    le: float | None = None,
    **profiles: Any,
) -> Any:
    """One parameter. `default` is the neonate's; pass `adult=` or `rodent=` where theirs differs."""
    if unknown := profiles.keys() - {"adult", "rodent"}:
        raise TypeError(f"param() got unexpected keywords: {', '.join(sorted(unknown))}")
    extra: dict[str, Any] = {"unit": unit, "profiles": profiles}
    return Field(default, description=description, ge=ge, le=le, json_schema_extra=extra)


class Params(BaseModel):
    """A plugin's parameters: in seconds, Hz and µV, never in samples."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @classmethod
    def for_profile(cls, profile: Profile, given: Mapping[str, Any] | None = None) -> Self:
        """The profile's defaults, overlaid with what was given."""
        defaults = {}
        for name, field in cls.model_fields.items():
            extra: Any = field.json_schema_extra
            if isinstance(extra, dict) and profile in extra.get("profiles", ()):
                defaults[name] = extra["profiles"][profile]
        return cls.model_validate(defaults | dict(given or {}))
