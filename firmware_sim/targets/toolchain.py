"""Cross-compiles C with zig or the user's GCC, into an image of the flash memory."""

import io
import os
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

from firmware_sim.targets.cores import Target, TargetError, require

FLASH_START = 0x08000000
# Without -fno-math-errno, a square root may call the library as well as the instruction.
FLAGS = "-std=c99 -O2 -ffp-contract=off -fno-math-errno"
_LEAN = (
    "-ffunction-sections -fdata-sections -fno-unwind-tables -fno-asynchronous-unwind-tables "
    "-fno-stack-protector -Wl,--gc-sections"
)
_LINKER_SCRIPT = """\
ENTRY({first})
EXTERN({entries})
SECTIONS {{
    .text {start:#x} : {{ *(.text .text.*) *(.rodata .rodata.* .srodata .srodata.*) }}
    .data 0x30000000 : {{ *(.data .data.* .sdata .sdata.* .bss .bss.* .sbss .sbss.*) }}
    /DISCARD/ : {{ *(.ARM.exidx* .ARM.extab* .eh_frame*) }}
}}
"""


@dataclass(frozen=True)
class Image:
    """Code and constants from FLASH_START on, with the library routines that they call."""

    flash: bytes
    addresses: dict[str, int]
    compiler: str
    flags: str
    elf: bytes = field(repr=False)  # with the symbols, and each instruction's line of source
    files: tuple[tuple[str, str], ...] = field(repr=False)


@lru_cache(maxsize=16)
def build(
    files: tuple[tuple[str, str], ...],
    entries: tuple[str, ...],
    target: Target,
    compiler: str | None = None,
    flags: str | None = None,
) -> Image:
    """Build these (name, text) files, keeping the functions named in `entries`.

    The user's `flags` follow ours, and so overrule them.
    """
    elf_file = require("elftools.elf.elffile").ELFFile
    theirs = _split(flags or "")
    if compiler in (None, "zig"):
        program = str(Path(require("ziglang").__path__[0], "zig"))
        command, ours = [program, "cc"], f"{target.zig_flags} {FLAGS} -fomit-frame-pointer"
        libraries = ["-fno-sanitize=undefined"]  # which zig turns on at -O0
    else:
        # Given two values of one option, GCC takes the last, but links a library for neither.
        overruled = {word.partition("=")[0] for word in theirs}
        kept = [
            word for word in target.gcc_flags.split() if word.partition("=")[0] not in overruled
        ]
        command, ours = [_find_gcc(str(compiler))], " ".join([*kept, FLAGS])
        libraries = ["-nostartfiles", "-lm"]
    words = [*ours.split(), *theirs]
    with tempfile.TemporaryDirectory(prefix="firmware-sim-") as folder:
        script = _LINKER_SCRIPT.format(
            first=entries[0], entries=" ".join(entries), start=FLASH_START
        )
        for name, content in (*files, ("flash.ld", script)):
            Path(folder, name).write_text(content, encoding="utf-8")
        sources = [name for name, _ in files if not name.endswith(".h")]
        options = [*words, *_LEAN.split(), "-g", "-T", "flash.ld", "-o", "image.elf"]
        _run([*command, *options, *sources, *libraries], f"build for {target.name}", folder)
        linked = Path(folder, "image.elf").read_bytes()
    elf = elf_file(io.BytesIO(linked)) if linked.startswith(b"\x7fELF") else None
    symbols = elf.get_section_by_name(".symtab") if elf else None
    if elf is None or symbols is None or elf["e_type"] != "ET_EXEC":
        raise TargetError(f"flags {flags!r} must leave a linked program with its symbols")
    addresses = {name: symbols.get_symbol_by_name(name)[0]["st_value"] for name in entries}
    flash = elf.get_section_by_name(".text").data()
    return Image(flash, addresses, _version(*command), shlex.join(words), linked, files)


def _split(flags: str) -> list[str]:
    try:
        return shlex.split(flags.replace("\\", "/") if os.name == "nt" else flags)
    except ValueError as error:
        raise TargetError(f"flags {flags!r} cannot be read: {str(error).lower()}") from None


def _find_gcc(compiler: str) -> str:
    if (found := shutil.which(compiler)) is None:
        raise TargetError(
            f"the compiler {compiler!r} was not found; install it (Debian: apt install "
            "gcc-arm-none-eabi libnewlib-arm-none-eabi), or name none, to build with zig"
        )
    return os.path.abspath(found)


@cache
def _version(*command: str) -> str:
    version = _run([*command, "--version"], "tell its version").partition("\n")[0].strip()
    if command[-1] != "cc":
        return version
    return f"zig {_run([command[0], 'version'], 'tell its version').strip()} ({version})"


def _run(command: list[str], purpose: str, folder: str | None = None) -> str:
    with tempfile.TemporaryDirectory(prefix="firmware-sim-") as scratch:
        # The global cache holds each target's runtime library, which takes seconds to build.
        caches = {"ZIG_LOCAL_CACHE_DIR": scratch, "ZIG_GLOBAL_CACHE_DIR": _zig_cache() or scratch}
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=os.environ | caches,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
            )
        except OSError as error:
            raise TargetError(f"{command[0]} cannot be run: {error.strerror}") from None
    if done.returncode or (folder and not Path(folder, "image.elf").exists()):
        reason = "\n".join(done.stderr.strip().split("\n")[:8])
        raise TargetError(f"{Path(command[0]).name} could not {purpose}: {reason}")
    return done.stdout


def _zig_cache() -> str | None:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = os.path.abspath(os.environ.get("ZIG_GLOBAL_CACHE_DIR") or os.path.join(home, "zig"))
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
