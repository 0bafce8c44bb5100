"""No removal: the yardstick for the others, and the choice for electrodes that see little of the heart."""

from cotside.api import Block, Cleaned, Context, EcgRemover, Params
from cotside_plugins.dsp.channels import emg_count, trusted


class NoRemoval(EcgRemover[Params]):
    """Leaves the heart in."""

    def __init__(self, params: Params, context: Context) -> None:
        super().__init__(params, context)
        self._columns = emg_count(context)

    def process(self, block: Block) -> Cleaned:
        return trusted(block.filtered[:, : self._columns].copy())
