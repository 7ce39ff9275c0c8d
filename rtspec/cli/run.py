"""`rtspec run`: the library's analysis, with its results written to files and the terminal."""

import argparse
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from rtspec.analysis.job import Job, choose_for
from rtspec.analysis.resume import Resumed, save_state
from rtspec.analysis.streaming import Streaming
from rtspec.analysis.summary import describe_peak
from rtspec.cli import request
from rtspec.cli.interrupts import Interrupts
from rtspec.cli.live import LiveView
from rtspec.cli.row_output import CsvFile, Style, is_stdout
from rtspec.io import Chunk, InputError, Recording
from rtspec.options.command import abandon, is_closed_pipe, note
from rtspec.options.filter_options import errors_name_flags, option_words, read_settings
from rtspec.options.flag_names import in_flags
from rtspec.options.input_options import open_input
from rtspec.units import format_duration

_LIVE_HASTE = 10  # the view is drawn between pieces


def run(args: argparse.Namespace) -> int:
    resumed = Resumed(args.resume) if args.resume else None
    if resumed:
        request.check_unchanged(args, resumed)
    settings = request.checked(args, resumed.settings if resumed else read_settings(args))
    if args.file == "-" and sys.stdin and sys.stdin.isatty():
        note("reading samples from the terminal; Ctrl-D ends them")
    with open_input(args, after=resumed.bookmark if resumed else None) as recording:
        screen = _Screen(args.live)
        style = request.row_style(args, recording, resumed)
        with errors_name_flags():
            findings: list[str] = []  # they follow the settings that they are about
            if not resumed:
                settings = choose_for(settings, recording, findings.append, bool(args.save))
            bands_hz = list(dict.fromkeys(args.band_power))
            job = Job(recording, settings, screen.tell, args.smooth, bands_hz, resumed)
            job.tell_assumptions()
            if resumed:
                options = shlex.join(option_words(settings))
                note(f"resuming: after {format_duration(resumed.elapsed_s, 4)} of {options}")
            else:
                note(f"settings: {request.repeat_command(args, settings, recording)}")
            for text in findings:
                note(text)
            return _Run(args, recording, job, screen, style, resumed).run()


class _Screen:
    """Standard error, which notes share with a progress bar or the live view."""

    def __init__(self, is_live: bool) -> None:
        self.live = LiveView() if is_live else None
        self.bar: Any = None

    def tell(self, kind: str, text: str) -> None:
        if self.bar is not None:
            self.bar.clear()
        if self.live:
            self.live.keep()
        note(f"{kind}: " * bool(kind) + (text if kind == "assumed" else in_flags(text)))


class _Run:
    def __init__(
        self,
        args: argparse.Namespace,
        recording: Recording,
        job: Job,
        screen: _Screen,
        style: Style,
        resumed: Resumed | None,
    ) -> None:
        self.args, self.recording, self.job, self.screen = args, recording, job, screen
        self.style, self.resumed = style, resumed
        self.interrupts = Interrupts()
        self.bookmark: Any = None
        self.streamed: list[CsvFile] = []

    def run(self) -> int:
        args = self.args
        outputs = (args.out, args.residual, args.spectrum, args.plot, args.save, args.live)
        if self.recording.is_live and not any(outputs):
            args.out = "-"  # a stream may never end, and so never reach the summary
        with self.interrupts:
            bad_row = None
            with ExitStack() as files:
                self._open_sinks(files)
                try:
                    self._read()
                except InputError as error:
                    if not (self.recording.is_live and self.job.tally.used):
                        raise
                    bad_row = error  # the stream cannot be read again, so keep what came
                self._finish(files)
            # Last, once the rows have their name: after a failure the old state can redo them.
            if args.save:
                self._save()
            if bad_row:
                raise bad_row
        if self.interrupts.signal:
            note("interrupted: the results are those of the samples so far")
        self._summarise()
        return 128 + self.interrupts.signal if self.interrupts.signal else 0

    def _open_sinks(self, files: ExitStack) -> None:
        def writer(path: str, names: tuple[str, ...]) -> Any:
            self.streamed.append(CsvFile(path, names, files, self.style, self.recording.is_live))
            return self.streamed[-1].write

        args, sinks = self.args, self.job.sinks
        sinks.every = args.every or 1
        if args.out:
            sinks.rows = writer(args.out, self.job.columns)
        if args.residual:
            sinks.residuals = writer(args.residual, ("time_s", "residual"))
        if args.plot:
            self.job.watch()

    def _read(self) -> None:
        screen = self.screen
        rows_in_terminal = self._writes_to_stdout() and sys.stdout.isatty()
        with ExitStack() as stack:
            if sys.stderr.isatty() and not (screen.live or rows_in_terminal):
                from tqdm import tqdm

                total = self.recording.size_bytes
                bar = tqdm(total=total, unit="B", unit_scale=True, delay=1, leave=False)
                screen.bar = stack.enter_context(bar)
                stack.callback(setattr, screen, "bar", None)
            for piece, piece_bytes in self.interrupts.until_stopped(self._pieces()):
                self.job.take(piece)
                if screen.live and screen.live.is_due:
                    self._draw_live(screen.live)
                if screen.bar is not None:
                    screen.bar.update(piece_bytes)
                if any(file.reader_has_gone for file in self.streamed):
                    break

    def _pieces(self) -> Iterator[tuple[Chunk, int]]:
        """The recording in parts of bounded work, each with its share of the bytes read."""
        done_bytes = 0
        for chunk in self.recording:
            if self.args.save:
                self.bookmark = self.recording.bookmark
            chunk_bytes = self.recording.position_bytes - done_bytes
            done_bytes += chunk_bytes
            for piece in self.job.pieces(chunk, _LIVE_HASTE if self.screen.live else 1):
                yield piece, chunk_bytes * len(piece.t) // len(chunk.t)

    def _draw_live(self, live: LiveView) -> None:
        analysis = self.job.analysis
        assert isinstance(analysis, Streaming)
        peak = describe_peak(analysis, self.recording.value_unit)
        live.draw(f"t = {format_duration(self.job.span_s, 4)}   peak {peak}", *analysis.bars())

    def _finish(self, files: ExitStack) -> None:
        args, job = self.args, self.job
        if self.interrupts.signal and not (job.tally.used or job.tally.seen_before):
            raise KeyboardInterrupt
        if isinstance(job.analysis, Streaming):
            job.finish()
        else:
            with self.interrupts.at_once():
                job.finish()
        if self.screen.live:
            self._draw_live(self.screen.live)
        for file in self.streamed:
            file.write([])  # the header, if no row has brought it
        if args.spectrum:
            table = job.analysis.table()
            CsvFile(args.spectrum, list(table), files, self.style).write(list(table.values()))
        if args.plot and job.tally.used:
            from rtspec.plot import save_figure

            save_figure(job.picture()(), args.plot)
        elif args.plot:
            self.screen.tell("warning", f"there is no new sample to draw in {args.plot}")

    def _save(self) -> None:
        analysis = self.job.analysis
        assert isinstance(analysis, Streaming)
        if self.resumed and not self.job.tally.used:
            self.bookmark = self.resumed.bookmark
        own_times = bool(self.resumed and self.resumed.has_own_times)
        save_state(analysis, self.args.save, self.bookmark, self.job.settings.rate_hz, own_times)

    def _writes_to_stdout(self) -> bool:
        return any(map(is_stdout, (self.args.out, self.args.residual, self.args.spectrum)))

    def _summarise(self) -> None:
        self.job.tell_doubts()
        if self._writes_to_stdout():
            note(self.job.summary())
            return
        try:
            print(self.job.summary(), flush=True)
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            abandon(sys.stdout)
