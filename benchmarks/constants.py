"""Measures the effect of each tuned constant of the default chain, by halving and doubling it.

    python benchmarks/constants.py [NAME_OR_FILE]... [--jobs 1] [--list]

Each trial scores the same seeded panel of simulated patients. A cell gives the two figures that moved most, as changes
from those of the first line. A value within 0.2 of 1 has its distance from 1 halved and doubled instead.

The kernels are compiled once, which takes a minute or two, with each constant read from an array. To tune from another
script, call `install()` before anything imports the plugins, and then `set_value("trigger.cusum", "_THRESHOLD", 8.0)`.
"""

import argparse
import ast
import importlib
import importlib.machinery
import multiprocessing
import signal
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
from numba.extending import intrinsic, overload

PACKAGE = "cotside_plugins."
PLUGINS = (
    "quality.guard",
    "filter.adaptive_mains",
    "qrs.matched_beat",
    "ecg_removal.heart_weight",
    "envelope.weighted_rms",
    "trigger.cusum",
    "breath.change_point",
)
HELPERS = ("quality._", "filter._", "qrs._", "trigger._", "breath._", "dsp.burst_", "dsp.breath_validator")
MODULES = (*PLUGINS, *HELPERS, "dsp.effort", "dsp.blanking", "dsp.spectral_lines", "dsp.rhythm")
"""How the names of the default chain's modules begin."""
LEAST_CHANGE = {"delay ms": 0.5, "missed triggers": 3, "false triggers": 3, "missed breaths": 3, "extra breaths": 3}
LEAST_CHANGE |= {"missed beats": 5, "false beats": 5, "silent apneas": 1, "missed apneas": 1, "false alarms": 1}
"""A smaller change is not reported. Changes are ranked in these units."""
TRUE_ALARMS = {"apnea": "pauses", "lead_off": "lead_off", "bradycardia": "bradycardia", "asystole": "asystole"}
"""For each alarm that is judged, the episodes in which it is true."""
LONGEST_TRIAL_S = 300

CONSTANTS = {}
"""The value in the source, for each (module, name)."""
_FIRST_SLOT = {}
_VALUES = np.zeros(4096)


def _read(slot):
    return float(_VALUES[slot])


@intrinsic
def _load(_, address):
    def generate(context, builder, _, args):
        return builder.load(builder.inttoptr(args[0], context.get_value_type(numba.float64).as_pointer()))

    return numba.float64(numba.intp), generate


@overload(_read)
def _read_in_kernel(slot):
    address = _VALUES.ctypes.data
    return lambda slot: _load(address + 8 * slot)


def _numbers(value):
    """Each number in a constant, which may be a tuple, or a table by profile."""
    if isinstance(value, dict | tuple):
        return [n for part in (value.values() if isinstance(value, dict) else value) for n in _numbers(part)]
    return [value]


def _reader(value, slots):
    """Source code that builds the like of `value` from the array."""
    if isinstance(value, dict):
        return "{" + "".join(f"{key!r}: {_reader(part, slots)}, " for key, part in value.items()) + "}"
    if isinstance(value, tuple):
        return "(" + "".join(f"{_reader(part, slots)}, " for part in value) + ")"
    return f"{type(value).__name__}(_read_constant({next(slots)}))"


def _structural(tree):
    """The names that, if they hold integers, are array sizes, masks, or codes that count up from 0."""
    uses, names, code = [], set(), None
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("np.zeros", "np.ones", "np.empty", "np.full"):
            uses += node.args[:1]
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
            uses += [side for side in (node.left, node.right) if isinstance(side, ast.Name)]
    for node in tree.body:
        if isinstance(node, ast.AnnAssign) and node.value:
            uses.append(node.value)
            text = ast.unparse(node.value)
            code = int(text) if text == "0" or (code is not None and text == str(code + 1)) else None
            if code is not None or "|" in text or "<<" in text or not node.target.id.startswith("_"):
                names.add(node.target.id)
    return names | {node.id for use in uses for node in ast.walk(use) if isinstance(node, ast.Name)}


class _Rewriter(ast.NodeTransformer):
    """Turns each use of a constant in a function's body into a read from the array."""

    def __init__(self, namespace):
        self.namespace, self.keys, self.inside = namespace, {}, False

    def visit_FunctionDef(self, node):
        outer, self.inside = self.inside, True
        node.body = [self.visit(statement) for statement in node.body]
        self.inside = outer
        return node

    def visit_ImportFrom(self, node):
        module = (node.module or "").removeprefix(PACKAGE)
        self.keys |= {alias.asname or alias.name: (module, alias.name) for alias in node.names}
        return node

    def visit_Name(self, node):
        return self._replace(node, self.keys.get(node.id))

    def visit_Attribute(self, node):
        owner = getattr(self.namespace.get(getattr(node.value, "id", "")), "__name__", "")
        return self._replace(self.generic_visit(node), (owner.removeprefix(PACKAGE), node.attr))

    def _replace(self, node, key):
        if not self.inside or key not in CONSTANTS:
            return node
        return ast.parse(_reader(CONSTANTS[key], iter(range(_FIRST_SLOT[key], len(_VALUES)))), mode="eval").body


class _Loader(importlib.machinery.SourceFileLoader):
    def exec_module(self, module):
        """Run the module a statement at a time, so that each constant is known before the functions that use it."""
        tree, namespace = ast.parse(self.get_source(self.name)), vars(module)
        structural, rewriter = _structural(tree), _Rewriter(namespace)
        namespace["_read_constant"] = _read
        for statement in tree.body:
            exec(compile(ast.Module([rewriter.visit(statement)], []), self.path, "exec"), namespace)
            if isinstance(statement, ast.AnnAssign) and (name := statement.target.id) in namespace:
                kinds = {type(number) for number in _numbers(namespace[name])}
                if kinds and kinds <= {int, float} and (float in kinds or name not in structural):
                    key = rewriter.keys[name] = self.name.removeprefix(PACKAGE), name
                    _FIRST_SLOT[key] = sum(len(_numbers(value)) for value in CONSTANTS.values())
                    CONSTANTS[key] = namespace[name]
                    set_value(*key, namespace[name])


class _Finder(importlib.machinery.PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        if not name.startswith(tuple(PACKAGE + module for module in MODULES)):
            return None
        if spec := super().find_spec(name, path, target):
            spec.loader = _Loader(name, spec.origin)
        return spec


def install():
    """Load the default chain with constants that `set_value` can change. No kernel is read from disk or kept there."""
    if any(name.startswith(PACKAGE + "dsp") for name in sys.modules):
        raise RuntimeError("call install() before the plugins are imported")
    importlib.import_module("cotside.api.kernels").kernel = numba.njit(nogil=True, error_model="numpy")
    sys.meta_path.insert(0, _Finder)
    for plugin in PLUGINS:
        importlib.import_module(PACKAGE + plugin)


def set_value(module, name, value):
    """Change a constant for each pipeline built from now on. `CONSTANTS[module, name]` is the value to go back to."""
    key = module.removeprefix(PACKAGE), name
    _VALUES[_FIRST_SLOT[key] : _FIRST_SLOT[key] + len(_numbers(CONSTANTS[key]))] = _numbers(value)


def panel():
    """Each patient's stream, samples and truth."""
    from cotside_plugins.sources import infant as sim

    def patient(params, seconds, profile="neonate"):
        infant = sim.Infant(params, profile)
        return infant.stream, infant.take(infant.stream.samples(seconds)), infant.truth()

    apnea = {"apnea": [(50, 35)]}
    loose = {"lead_off": [(30, 10), (60, 3)], "lead_off_flagged": False}
    neonates = [sim.random_params(seed, **apnea, bradycardia=[(60, 25)]) for seed in range(15, 19)]
    neonates += [sim.random_params(seed, ectopic_share=0.1) for seed in (0, 1)]
    neonates += [sim.random_params(2, **loose, lead_off_style=style) for style in ("rail", "floating")]
    neonates += [sim.random_params(3, montage="two-pairs"), *(sim.random_weak(4, r, **apnea) for r in (1.4, 2))]
    neonates += [sim.random_disturbed(seed, kinds=[kind], **apnea) for seed, kind in enumerate(sim.DISTURBANCES, 100)]
    patients = [patient(params, 110) for params in neonates]
    patients += [patient(sim.random_params(seed, unsettled=True), 300) for seed in range(5, 10)]
    patients += [patient(sim.random_params(seed, "adult", **apnea), 150, "adult") for seed in (10, 11)]
    return [*patients, patient(sim.random_params(12, "rodent"), 60, "rodent")]


def measure(patients):
    """The panel's figures, named as in `LEAST_CHANGE`."""
    from cotside.api import Alarm
    from cotside.engine import config, offline

    scoring = importlib.import_module("benchmarks.scoring" if __package__ else "scoring")
    detection, monitoring, false_alarms = scoring.Score(), scoring.MonitorScore(), set()
    for index, (stream, samples, truth) in enumerate(patients):
        steps = offline.steps(config.load(None, (), truth["profile"]), stream, [samples])
        events = scoring.Events(event for step in steps for event in step.events)
        detection += scoring.score(events, truth)
        monitoring += scoring.monitor_score(events, truth)
        for alarm in events.of(Alarm):
            if alarm.active and alarm.name in TRUE_ALARMS:
                episodes = truth.get(TRUE_ALARMS[alarm.name], ())
                if not any(start <= alarm.t <= end + scoring.AFTER_LEAD_OFF_S for start, end in episodes):
                    false_alarms.add((index, alarm.name, alarm.t))
    errors = (*detection.trigger_errors, *detection.breath_errors, *detection.beat_errors)
    alarms = monitoring.silent_apneas, monitoring.apneas - monitoring.alarms_in_time, len(false_alarms)
    return dict(zip(LEAST_CHANGE, (detection.delay_ms(), *errors, *alarms), strict=True))


def scaled(value, factor):
    if isinstance(value, dict):
        return {key: scaled(part, factor) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(scaled(part, factor) for part in value)
    if isinstance(value, int):
        return round(value * factor)
    return 1 + (value - 1) * factor if 0 < abs(value - 1) < 0.2001 else value * factor


_PATIENTS = []


def _trial(key, value):
    signal.alarm(LONGEST_TRIAL_S)
    set_value(*key, value)
    return measure(_PATIENTS)


def effect(key, factor, baseline):
    """A cell of the table. The trial has a process of its own, since a wild value may crash a kernel."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        trial = process.submit(_trial, key, scaled(CONSTANTS[key], factor))
        if trial.exception():
            return "does not run"
    changes = {name: figure - baseline[name] for name, figure in trial.result().items()}
    ranked = Counter({name: abs(change) / LEAST_CHANGE[name] for name, change in changes.items()}).most_common(2)
    return ", ".join(f"{round(changes[name], 1):+g} {name}" for name, size in ranked if size >= 1) or "none"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("only", nargs="*", metavar="NAME_OR_FILE", help="a constant's name, or part of a file's path")
    parser.add_argument("--jobs", type=int, default=1, help="trials to run at once")
    parser.add_argument("--list", action="store_true", help="give the values only")
    args = parser.parse_args()
    install()
    files = {key: key[0].replace(".", "/") + ".py" for key in CONSTANTS}
    keys = [key for key, file in files.items() if any(part == key[1] or part in file for part in args.only or [""])]
    if not keys or args.jobs < 1:
        parser.error("--jobs must be at least 1" if keys else "no constant matches; --list shows them all")
    if not args.list:
        _PATIENTS.extend(panel())
        baseline = measure(_PATIENTS)
        print(f"{len(_PATIENTS)} patients:", ", ".join(f"{round(n, 1):g} {name}" for name, n in baseline.items()))

    def row(key):
        value = ", ".join(f"{number:.5g}" for number in _numbers(CONSTANTS[key]))
        effects = ["", ""] if args.list else [effect(key, factor, baseline) for factor in (0.5, 2)]
        return f"| {files[key]} | `{key[1]}` | {value} | {' | '.join(effects)} |"

    print("\n| File | Constant | Value | Halved | Doubled |\n|---|---|---|---|---|", flush=True)
    with ThreadPoolExecutor(args.jobs) as threads:
        for line in threads.map(row, keys):
            print(line, flush=True)


if __name__ == "__main__":
    main()
