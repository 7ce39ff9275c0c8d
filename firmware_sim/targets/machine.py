"""An emulated core with flash, RAM and a stack, on which C functions are called."""

from typing import Any

import numpy as np

from firmware_sim.targets.cores import Target, TargetError, require
from firmware_sim.targets.counter import Counter
from firmware_sim.targets.toolchain import FLASH_START, Image

PAGE = 4096
RETURN_ADDRESS = 0x00010000
STACK_START, STACK_BYTES = 0x20000000, 0x10000
HEAP_START = 0x21000000
LIBRARY_DATA = 0x30000000  # the C library's errno, where GCC links its square root
_PAINT = bytes.fromhex("efbeadde")


class Machine:
    def __init__(self, target: Target, image: Image) -> None:
        unicorn = require("unicorn")
        self._target, self._addresses, self._error = target, image.addresses, unicorn.UcError
        if target.is_arm:
            names = require("unicorn.arm_const")
            # UC_MODE_MCLASS would silently make the core a Cortex-M33.
            self._core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            self._integers = [getattr(names, f"UC_ARM_REG_R{i}") for i in range(4)]
            self._floats = {4: names.UC_ARM_REG_S0, 8: names.UC_ARM_REG_D0}
            self._stack_pointer, self._link = names.UC_ARM_REG_SP, names.UC_ARM_REG_LR
        else:
            names = require("unicorn.riscv_const")
            self._core = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            self._integers = [getattr(names, f"UC_RISCV_REG_A{i}") for i in range(4)]
            self._floats = {4: names.UC_RISCV_REG_FA0}
            self._stack_pointer, self._link = names.UC_RISCV_REG_SP, names.UC_RISCV_REG_RA
        self._core.ctl_set_cpu_model(getattr(names, target.emulated_cpu))
        if not target.has_fpu:
            self._floats = {}
        elif not target.is_arm:
            self._core.reg_write(names.UC_RISCV_REG_MSTATUS, 0x6000)  # switch the FPU on

        code = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        self._data = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        self._core.mem_map(RETURN_ADDRESS, PAGE, code)
        self._core.mem_map(FLASH_START, _whole_pages(len(image.flash) + 4), code)
        self._core.mem_map(STACK_START, STACK_BYTES, self._data)
        self._core.mem_map(LIBRARY_DATA, PAGE, self._data)
        self.write(FLASH_START, image.flash)
        self.paint_stack()
        self._free = HEAP_START
        self.counter = Counter(self._core, image.flash, target)

    def allocate(self, size: int) -> int:
        """RAM that is not zeroed, and ends at an unmapped page, so that an overrun faults."""
        pages = _whole_pages(size + 1)
        self._core.mem_map(self._free, pages, self._data)
        self.write(self._free, _PAINT * (pages // len(_PAINT)))
        self._free += pages + PAGE
        return (self._free - PAGE - size) // 8 * 8

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._core.mem_read(address, size))

    def write(self, address: int, content: bytes) -> None:
        self._core.mem_write(address, content)

    def call(self, function: str, *integers: int, real: np.floating[Any] | None = None) -> int:
        """Call with these arguments, and a last one that is `real`. `counter` then has the cost."""
        write = self._core.reg_write
        if real is not None:
            size, bits = real.itemsize, int.from_bytes(real.tobytes(), "little")
            if size in self._floats:
                write(self._floats[size], bits)
            # And where a soft-float ABI looks for it, which the user's flags may choose.
            if size == 4:
                integers += (bits,)
            else:  # in a pair of registers, which on Arm starts at an even one
                integers += (0,) * (self._target.is_arm and len(integers) % 2)
                integers += (bits & 0xFFFFFFFF, bits >> 32)
        for register, value in zip(self._integers[: len(integers)], integers, strict=True):
            write(register, value)
        write(self._stack_pointer, STACK_START + STACK_BYTES)
        write(self._link, RETURN_ADDRESS + self._target.is_arm)  # Thumb addresses are odd
        self.counter.start()
        try:
            self._core.emu_start(self._addresses[function], RETURN_ADDRESS)
        except self._error as error:
            raise TargetError(f"{function} faulted on {self._target.name}: {error}") from None
        return self._core.reg_read(self._integers[0])

    def paint_stack(self) -> None:
        self.write(STACK_START, _PAINT * (STACK_BYTES // len(_PAINT)))

    @property
    def stack_bytes(self) -> int:
        """How far down the stack has been written since it was painted."""
        words = np.frombuffer(self.read(STACK_START, STACK_BYTES), np.uint32)
        used = np.flatnonzero(words != np.frombuffer(_PAINT, np.uint32))
        return STACK_BYTES - 4 * int(used[0]) if len(used) else 0


def _whole_pages(size: int) -> int:
    return size + -size % PAGE
