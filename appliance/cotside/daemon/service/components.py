"""The parts of a running box, for the control socket's operations and status."""

from dataclasses import dataclass

from cotside.daemon.ipc.ring import Ring
from cotside.daemon.service.admissions import Admissions
from cotside.daemon.service.arming import LineArming
from cotside.daemon.service.clock import StreamClock
from cotside.daemon.service.config_file import ConfigFile
from cotside.daemon.service.event_router import EventRouter
from cotside.daemon.service.live_box import LiveBox
from cotside.daemon.service.settings import LiveSettings
from cotside.daemon.service.shadow_runs import ShadowRuns
from cotside.daemon.service.supervisors.hardware import HardwareSupervisor
from cotside.daemon.service.supervisors.outputs import OutputSupervisor
from cotside.daemon.service.supervisors.pipeline import PipelineSupervisor


@dataclass(frozen=True)
class Components:
    config_file: ConfigFile
    settings: LiveSettings
    ring: Ring
    clock: StreamClock
    router: EventRouter
    box: LiveBox
    hardware: HardwareSupervisor
    pipeline: PipelineSupervisor
    outputs: OutputSupervisor
    arming: LineArming
    admissions: Admissions
    shadow: ShadowRuns
