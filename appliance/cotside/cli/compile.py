"""`cotside compile`: compile every plugin's kernels before they are needed."""

import click

from cotside.cli.recording_options import progress_bar


@click.command("compile")
def command() -> None:
    """Compile every installed method now, so that no start or swap has to wait for the compiler.

    The results are kept in $NUMBA_CACHE_DIR, or else beside each plugin's source.
    """
    from cotside.api import CotsideError
    from cotside.engine.precompile import methods, precompile

    found, failed = methods(), 0
    with progress_bar("Compiling") as progress:
        for done, method in enumerate(found, start=1):
            try:
                precompile(method)
            except CotsideError as error:
                failed += 1
                click.echo(f"Warning: {method.stage} {method.name!r} was not compiled. {error}", err=True)
            if progress:
                progress(done / len(found))
    click.echo(f"{len(found) - failed} of {len(found)} plugins are ready.")
