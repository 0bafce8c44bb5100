"""`cotside plugins`: what is installed."""

import dataclasses
import json
from typing import Any

import click

from cotside.api import CotsideError, Factory, Stage, nearest
from cotside.cli.options import json_option
from cotside.engine.document import DEFAULT_PLUGINS
from cotside.engine.registry import Registry, summary


@click.command("plugins")
@click.argument("name", required=False)
@json_option
@click.option("--markdown", is_flag=True, help="Print the whole reference, as in docs/plugin-reference.md.")
def command(name: str | None, as_json: bool, markdown: bool) -> None:
    """List the installed plugins and presets. With the NAME of a plugin or a stage, show the parameters too."""
    registry = Registry.installed()
    for package, why in registry.broken.items():
        click.echo(f"Warning: {package} could not be used: {why}", err=True)
    if markdown:
        from cotside.engine import plugin_reference

        click.echo(plugin_reference.markdown(registry), nl=False)
        return
    found = [_described(registry, each) for each in registry.factories() if name in (None, each.name, each.stage)]
    if not found:
        known = {word for each in registry.factories() for word in (each.name, each.stage)}
        raise CotsideError(f"There is no plugin or stage {name!r}. {nearest(str(name), known)}")
    if as_json:
        click.echo(json.dumps(found, indent=2))
        return
    _list(found, in_full=name is not None)
    if name is None:
        click.echo(
            f"presets\n  {', '.join(registry.presets())}\n\n* is the default. `cotside plugins NAME` shows more."
        )


def _described(registry: Registry, factory: Factory) -> dict[str, Any]:
    named = {
        "stage": factory.stage,
        "name": factory.name,
        "default": DEFAULT_PLUGINS.get(factory.stage) == factory.name,
    }
    try:
        plugin = registry.plugin(factory.stage, factory.name)
    except CotsideError as error:
        return named | {"summary": str(error), "needs": None, "parameters": {}}
    return named | {
        "summary": summary(plugin),
        "needs": dataclasses.asdict(plugin.needs) if issubclass(plugin, Stage) else None,
        "parameters": plugin.params_model.model_json_schema()["properties"],
    }


def _list(found: list[dict[str, Any]], *, in_full: bool) -> None:
    stage = None
    for each in found:
        if stage != (stage := each["stage"]):
            click.secho(stage, bold=True)
        click.echo(f"{'*' if each['default'] else ' '} {each['name']:<18} {each['summary']}")
        for key, schema in each["parameters"].items() if in_full else ():
            setting = f"{key} = {json.dumps(schema.get('default'))} {schema.get('unit') or ''}"
            others = "".join(f"; {profile}: {value}" for profile, value in schema.get("profiles", {}).items())
            click.echo(f"    {setting:<32} {schema.get('description', '')}{others}")
