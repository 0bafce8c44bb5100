"""`cotside info`: what a recording holds."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cotside.cli.options import json_option
from cotside.cli.recording_options import progress_bar, warn

if TYPE_CHECKING:
    from cotside.recordings import Contents

_FORMAT_VERSION = 1


@click.command("info")
@click.argument("file", type=click.Path(path_type=Path))
@json_option
def command(file: Path, as_json: bool) -> None:
    """List the channels of a recording, or of a folder of consecutive files."""
    from cotside.recordings import describe

    with progress_bar("Reading") as progress:
        summary = _summarise(describe(file, progress=progress))
    click.echo(json.dumps(summary, indent=2) if as_json else _in_words(summary))
    warn(summary["warnings"])


def _summarise(contents: "Contents") -> dict[str, Any]:
    return {
        "format_version": _FORMAT_VERSION,
        "path": str(contents.path),
        "format": contents.format,
        "start": contents.start and contents.start.isoformat(),
        "duration_s": contents.duration_s,
        "simulated": contents.simulated,
        "annotations": len(contents.annotations()),
        "channels": [
            {
                "label": signal.label,
                "unit": signal.unit,
                "rate_hz": signal.rate_hz,
                "samples": signal.samples - signal.absent,
                "gap_samples": signal.absent,
                "role": signal.role,
                "defect": signal.defect or None,
            }
            for signal in contents.signals
        ],
        "warnings": contents.warnings,
    }


def _in_words(summary: dict[str, Any]) -> str:
    facts = [summary["format"]]
    if summary["duration_s"] is not None:
        facts.append(f"{summary['duration_s']:.6g} s")
    if summary["start"]:
        facts.append(f"from {summary['start']}")
    if summary["annotations"]:
        facts.append(f"annotations: {summary['annotations']}")
    if summary["simulated"]:
        facts.append("simulated")
    rows = [("Label", "Unit", "Rate", "Samples", ""), *map(_row, summary["channels"])]
    label, unit, rate, samples = (max(len(row[i]) for row in rows) for i in range(4))
    table = [f"{r[0]:<{label}}  {r[1]:<{unit}}  {r[2]:>{rate}}  {r[3]:>{samples}}  {r[4]}".rstrip() for r in rows]
    return "\n".join([f"{summary['path']}: {', '.join(facts)}", "", *table])


def _row(channel: dict[str, Any]) -> tuple[str, str, str, str, str]:
    gaps = channel["gap_samples"] and f"{channel['gap_samples']} more in gaps"
    notes = "; ".join(note for note in (channel["role"], gaps, channel["defect"]) if note)
    rate = f"{channel['rate_hz']:.10g} Hz" if channel["rate_hz"] else "not stated"
    return channel["label"], channel["unit"] or "not stated", rate, str(channel["samples"]), notes
