"""MATLAB files, as LabChart, Spike2 and AcqKnowledge export them or as a user saves them."""

from pathlib import Path
from typing import Any

import numpy as np

from cotside.recordings.arrays import read_variables
from cotside.recordings.contents import Contents, errors_as_damage
from cotside.recordings.headings import time_unit_s
from cotside.recordings.matlab import labchart, spike2
from cotside.recordings.matlab.loading import FORMAT, load_variables, numbers, texts


def read_mat(path: Path) -> Contents:
    with errors_as_damage(path, FORMAT):
        variables = load_variables(path)
        if labchart.recognises(variables):
            return labchart.read(path, variables)
        if spike2.recognises(variables):
            return spike2.read(path, variables)
        if {"isi", "isi_units"} <= variables.keys():
            variables["rate_hz"] = _acqknowledge_rate(variables)
    contents = read_variables(path, FORMAT, variables)
    if variables.keys() == {"val"}:
        header = f"{path.stem}.hea"
        contents.no_rate = f"looks like a PhysioNet record, whose rate and gains are in {header}. Copy that beside it"
        contents.warnings.append(f"{path.name} may hold PhysioNet's converter counts, whose gains are in {header}.")
    return contents


def _acqknowledge_rate(variables: dict[str, Any]) -> Any:
    """AcqKnowledge states the interval between samples."""
    unit_s = time_unit_s(texts(variables, "isi_units")[0])
    return np.array([float(f"{1 / (float(numbers(variables, 'isi')[0]) * unit_s):.10g}")] if unit_s else [])
