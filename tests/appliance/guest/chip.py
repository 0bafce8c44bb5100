"""The emulated chip behind the kernel's spidev: it answers the transfers that test_board.c relays.

Usage: chip.py SIGNAL.npy, a recording of the simulated infant at 500 Hz, which is played in a loop. Simulating it here
would take more than a sample period now and then, which a chip does not.
"""

import gc
import os
import struct
import sys
import time

import numpy as np

from cotside_hw.emulator import Analog, Body, EmulatedChip

TRANSFER = struct.Struct("qIIII64s")
ANSWER = struct.Struct("qq64s")
RATE_HZ = 500


class TransferClock:
    """Stands at the kernel's stamp on the transfer that is being answered."""

    def __init__(self):
        self.time_ns = time.monotonic_ns()

    def now_ns(self):
        return self.time_ns

    def spend(self, nanoseconds):
        pass

    def sleep(self, seconds):
        raise AssertionError("the kernel does the waiting")


def looped(signal_uv):
    position = 0

    def take(count):
        nonlocal position
        rows = np.arange(position, position := position + count) % len(signal_uv)
        return signal_uv[rows], np.zeros((count, signal_uv.shape[1]), bool)

    return Body(RATE_HZ, take)


def main():
    clock = TransferClock()
    chip = EmulatedChip("ADS1298", Analog(), clock)
    chip.connect(looped(np.load(sys.argv[1])))
    gc.freeze()
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(60))
    board = os.open("/dev/test-board", os.O_RDWR)
    while True:
        clock.time_ns, speed_hz, delay_us, chip.mode, length, data = TRANSFER.unpack(os.read(board, TRANSFER.size))
        answer = bytes(chip.xfer2(tuple(data[:length]), speed_hz, delay_us))
        os.write(board, ANSWER.pack(*chip.drdy_schedule_ns, answer))


main()
