"""Rates, measures and alarm conditions, in running order: each analyzer reads the events of those before it."""

from cotside.api import Factory

ANALYZERS: tuple[Factory, ...] = (
    *(
        Factory("analyzers", name, f"{__name__}.{name}:{name.title()}")
        for name in ("leads", "breaths", "vitals", "heart", "apnea", "breathing", "trends", "weaning", "synchrony")
    ),
    Factory("analyzers", "screening", f"{__name__}.screening.analyzer:Screener"),
)
