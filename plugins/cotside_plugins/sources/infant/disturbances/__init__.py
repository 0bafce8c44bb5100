"""What a ward adds to the signal: equipment, other muscles, handling, poor electrodes and lost samples."""

from cotside_plugins.sources.infant.disturbances.base import PatientModels
from cotside_plugins.sources.infant.disturbances.mixer import Disturbances

__all__ = ["Disturbances", "PatientModels"]
