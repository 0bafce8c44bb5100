"""`cotside compile`: compile every plugin's kernels before they are needed."""

import sys

import click


@click.command("compile")
def command() -> None:
    """Compile every installed method now, on all cores, so that no start or swap has to wait for the compiler.

    The results are kept in $NUMBA_CACHE_DIR, or else beside each plugin's source. Exits with 1 if any method fails.
    """
    from cotside.engine.precompile import methods, precompile_all
    from cotside.engine.registry import Registry

    found, ready, broken = methods(), 0, Registry.installed().broken
    for package, reason in broken.items():
        click.echo(f"Warning: {package} could not be loaded. {reason}", err=True)
    for done, (method, failure) in enumerate(precompile_all(found), start=1):
        if failure:
            click.echo(f"Warning: {method.stage} {method.name!r} was not compiled. {failure}", err=True)
        else:
            ready += 1
            click.echo(f"[{done}/{len(found)}] {method.stage} {method.name}", err=True)
    click.echo(f"{ready} of {len(found)} plugins are ready.")
    sys.exit(1 if broken or not 0 < ready == len(found) else 0)
