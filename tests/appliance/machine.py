"""The test machine: a Debian box in QEMU, with no network, whose clock counts instructions.

A test judges only times on that clock, so a busy host makes it slower and changes nothing else.
"""

import contextlib
import json
import socket
import subprocess
from pathlib import Path

TRIGGER, NURSE_CALL = 17, 27
_PATIENCE_S = 1800
"""On the host's clock, for one reply."""


class Machine:
    """`built` is the folder that build.sh filled. What the machine writes goes to a disk of its own in `folder`."""

    def __init__(self, built: Path, folder: Path):
        self.built, self.folder = built, folder
        self._running = contextlib.ExitStack()
        base = ("-b", built / "disk.img", "-F", "raw")
        subprocess.run(["qemu-img", "create", "-q", "-f", "qcow2", *base, folder / "disk.qcow2"], check=True)

    def power_on(self):
        """Returns early in the boot, once the pins are traced."""
        folder, stack = self.folder, self._running
        (agent, agent_end), (monitor, monitor_end) = socket.socketpair(), socket.socketpair()
        options = {
            "-accel": "tcg",
            "-icount": "shift=0",
            "-cpu": "Nehalem",
            "-m": "1536",
            "-nic": "none",
            "-display": "none",
            "-kernel": self.built / "kernel",
            "-initrd": self.built / "initrd",
            "-append": "root=/dev/vda rw console=ttyS0 quiet preempt=full mitigations=off tsc=reliable",
            "-drive": f"file={folder / 'disk.qcow2'},if=virtio",
            "-mon": "monitor,mode=control",
        }
        command = ["qemu-system-x86_64", *(word for option in options.items() for word in option)]
        command += ["-chardev", f"socket,id=monitor,fd={monitor_end.fileno()}"]
        command += ["-chardev", f"socket,id=agent,fd={agent_end.fileno()}"]
        command += ["-serial", f"file:{folder / 'console.log'}", "-serial", "chardev:agent"]
        with agent_end, monitor_end:
            ends = agent_end.fileno(), monitor_end.fileno()
            qemu = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=ends))
        stack.callback(qemu.kill)
        for each in (agent, monitor):
            stack.enter_context(each).settimeout(_PATIENCE_S)
        self._agent, self._monitor = (stack.enter_context(each.makefile("rw")) for each in (agent, monitor))
        self._monitor.readline()
        self._qemu("qmp_capabilities")
        assert json.loads(self._agent.readline()) == {"result": "ready"}

    def cut_power(self):
        self._running.close()

    def save(self, name):
        """Keep the whole machine as it is now, so that several tests can start from here."""
        assert not self._qemu("human-monitor-command", **{"command-line": f"savevm {name}"})

    def restore(self, name):
        assert not self._qemu("human-monitor-command", **{"command-line": f"loadvm {name}"})

    def photograph(self, path):
        self._qemu("screendump", filename=str(path), format="png")

    def _qemu(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._monitor, flush=True)
        while "event" in (reply := json.loads(self._monitor.readline())):
            pass
        assert "return" in reply, reply
        return reply["return"]

    def ask(self, name, *arguments):
        """Call a method of `Agent`, in guest/agent.py."""
        print(json.dumps([name, arguments]), file=self._agent, flush=True)
        reply = json.loads(self._agent.readline())
        assert "result" in reply, reply["error"]
        return reply["result"]

    def now(self):
        return self.ask("now")

    def sleep(self, seconds):
        self.ask("sleep", seconds)

    def attempt(self, command):
        """A shell command's exit code and output."""
        return tuple(self.ask("run", command))

    def run(self, command):
        code, output = self.attempt(command)
        assert code == 0, f"{command} exited with {code}:\n{output}"
        return output.strip()

    def json(self, command):
        return json.loads(self.run(command))

    def screen(self):
        """The text on the first console."""
        return self.run("cat /dev/vcs1")

    def until(self, holds, within_s, every_s=0.5):
        """What `holds` returns, once that is true."""
        deadline_s = self.now() + within_s
        while not (found := holds()):
            assert self.now() < deadline_s, f"waited {within_s} s in vain\n{self.status()}\n{self.journal()}"
            self.sleep(every_s)
        return found

    def call(self, op, **arguments):
        reply = self.ask("call", {"op": op, **arguments})
        assert reply is not None, "the box does not answer"
        assert reply["ok"], reply["error"]
        return reply["result"]

    def status(self):
        """None while the box does not answer."""
        reply = self.ask("call", {"op": "status"})
        return reply and reply["result"]

    def journal(self):
        return self.run("journalctl --boot --unit cotside --output short-monotonic --lines 80 --no-pager")

    def unit(self, name):
        return self.run(f"systemctl show cotside --value --property {name}")

    def spans(self, pin, since_s=0.0):
        """When the pin rose and fell, for each time that it was high after `since_s`. It may not have fallen yet."""
        edges = [*self.ask("edges", pin), float("inf")]
        return [(rose, fell) for rose, fell in zip(edges[::2], edges[1::2], strict=False) if fell > since_s]

    def is_high(self, pin):
        return bool(len(self.ask("edges", pin)) % 2)

    def until_working(self, within_s=90):
        """Acknowledge alarms until the nurse call is energised and the trigger line has given two pulses."""
        since_s = self.now()

        def working():
            if (status := self.status()) and status["calling"]:
                self.call("acknowledge")
            return status and self.is_high(NURSE_CALL) and len(self.spans(TRIGGER, since_s)) >= 2 and status

        return self.until(working, within_s)
