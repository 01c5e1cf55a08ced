"""Spreads the files of a recording campaign over Dask workers, which run `abeld replay`."""

from __future__ import annotations

import argparse
import contextlib
import hashlib
import logging
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Iterator, Sequence

from distributed import Client, LocalCluster, as_completed

from ._join import join
from ._named_files import named_files


class Refusal(Exception):
    """Bad usage, settings or input."""


def _replay(command: list[str], folder: str) -> tuple[int, str]:
    """Runs on a worker. A failure that may pass is raised, so that Dask tries again."""
    cwd = folder if os.path.isdir(folder) else None
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace")
    if done.returncode not in (0, 2):
        raise RuntimeError(done.stderr.strip() or f"abeld ended with status {done.returncode}")
    if "no frame could be read" in done.stderr:  # As in the last file before a power cut.
        return 0, done.stderr + "warning: this file is left out, as it has no frames"
    return done.returncode, done.stderr


def _recordings(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        found = sorted(path.glob("*.mcap")) if path.is_dir() else [path]
        if not found or not found[0].is_file():
            raise Refusal(f"{path}: there is no recording here")
        files += [file.resolve() for file in found]
    if len(set(files)) < len(files):
        raise Refusal("a recording is named twice")
    _warn_of_gaps(files)
    return files


def _warn_of_gaps(files: Sequence[Path]) -> None:
    """A worker may see only its own file, and then cannot tell that another is missing."""
    for before, after in zip(files, files[1:]):
        names = [re.fullmatch(r"abeld-(\d{8})-\w+\.mcap", file.name) for file in (before, after)]
        numbers = [int(name[1]) for name in names if name]
        if before.parent == after.parent and len(numbers) == 2 and numbers[1] != numbers[0] + 1:
            _say(f"warning: {after.name} is not the file that was recorded after {before.name}")


def _named_files(arguments: argparse.Namespace) -> dict[str, str]:
    try:
        return named_files(arguments.config and arguments.config.resolve(), arguments.set)
    except ValueError as error:
        raise Refusal(error) from None


def _settings(arguments: argparse.Namespace, named: dict[str, str]) -> tuple[list[str], bytes]:
    """The options for `abeld replay`, and all that the results depend on through them."""
    options = [f"--set={assignment}" for assignment in arguments.set]
    texts = [os.fsencode(assignment) for assignment in arguments.set]
    if arguments.config:
        options += ["-c", str(arguments.config.resolve())]
        texts.append(arguments.config.read_bytes())
    # Without their folders, so that a campaign can be moved.
    texts += [os.fsencode(os.path.basename(file) + named[file]) for file in sorted(named)]
    return options, b"\0".join(texts)


@contextlib.contextmanager
def _unchanged(
    arguments: argparse.Namespace, named: dict[str, str], parts: Sequence[Path]
) -> Iterator[None]:
    """Deletes parts that are made meanwhile if a file changes, since their names are then wrong."""
    new = [part for part in parts if not part.exists()]
    try:
        yield
    finally:
        if changed := named.items() ^ _named_files(arguments).items():
            for part in new:
                part.unlink(missing_ok=True)
            raise RuntimeError(f"{min(changed)[0]} changed while it was in use; run again")


def _fingerprint(recording: Path) -> bytes:
    with recording.open("rb") as file:
        return file.read(1 << 16) + str(recording.stat().st_size).encode()


def _tasks(
    files: Sequence[Path], settings: bytes, folder: Path
) -> Iterator[tuple[Path, Path, list[str]]]:
    """Each file, its part, and the options that join its replay to those of its neighbours.

    A part is named after what went into it, so one that exists needs no redoing.
    """
    for index, file in enumerate(files):
        inputs, options = [settings, _fingerprint(file)], []
        if settings and index > 0:
            inputs.append(_fingerprint(files[index - 1]))
            options.append(f"--after={files[index - 1]}")
        if settings and index + 1 < len(files):
            inputs.append(b"continued")
            options.append("--continued")
        digest = hashlib.sha256(b"".join(inputs)).hexdigest()
        yield file, folder / f"{file.stem}-{digest[:12]}.h5", options


@contextlib.contextmanager
def _connect(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    with contextlib.ExitStack() as stack:
        cluster = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
            )
        )
        yield stack.enter_context(Client(cluster))


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _run(client: Client, commands: dict[Path, list[str]], done: int) -> None:
    """Dask itself gives a lost worker's files to another. One bad file stops no other."""
    total = done + len(commands)
    futures = {
        client.submit(_replay, command, os.getcwd(), pure=False, retries=2): recording
        for recording, command in commands.items()
    }
    failures = []
    for future in as_completed(futures):
        try:
            code, messages = future.result()
        except Exception as error:
            code, messages = 1, str(error)
        done += 1
        _say(f"[{done}/{total}] {futures[future].name}{' FAILED' if code else ''}")
        for line in messages.splitlines():
            if code or "warning" in line:
                _say(f"    {line}")
        failures += [code] if code else []
    if failures:
        kind = Refusal if 2 in failures else RuntimeError
        raise kind(f"{len(failures)} of {total} files failed; run again to redo only those")


def _parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m abeld.reprocess", description=__doc__)
    parser.add_argument("recordings", nargs="+", type=Path, help="MCAP files, or folders of them")
    parser.add_argument("-o", "--output", required=True, type=Path, help="the joined HDF5 file")
    parser.add_argument("-c", "--config", type=Path, help="settings to change")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    where.add_argument("--workers", type=int, help="of the local cluster (one a core)")
    parser.add_argument("--abeld", default="abeld", help="the program, as the workers find it")
    return parser.parse_args(words)


def _reprocess(arguments: argparse.Namespace) -> None:
    output = arguments.output.resolve()
    if output.suffix != ".h5":
        raise Refusal(f"{output}: the output's name must end in .h5")
    if arguments.workers is not None and arguments.workers < 1:
        raise Refusal("--workers must be at least 1")
    if not arguments.scheduler and not shutil.which(arguments.abeld):
        raise Refusal(f"{arguments.abeld} is not installed; name the program with --abeld")
    named = _named_files(arguments)
    options, settings = _settings(arguments, named)
    folder = output.with_suffix(".parts")
    tasks = list(_tasks(_recordings(arguments.recordings), settings, folder))
    parts = [part for _, part, _ in tasks]
    folder.mkdir(exist_ok=True)
    commands = {
        file: [arguments.abeld, "replay", str(file), "-o", str(part), *options, *joints]
        for file, part, joints in tasks
        if not part.exists()
    }
    _say(f"{len(parts)} files, of which {len(parts) - len(commands)} are already done")
    if commands:
        with _unchanged(arguments, named, parts):
            with _connect(arguments.scheduler, arguments.workers) as client:
                _run(client, commands, len(parts) - len(commands))
    for leftover in folder.glob(".*.partial"):  # From workers that were killed.
        leftover.unlink(missing_ok=True)
    written = [part for part in parts if part.exists()]
    if not written:
        raise Refusal(f"no frame could be read, so {output} is not written")
    _say(f"wrote {join(written, output)} results to {output}; keep {folder} with it")


def main(words: Sequence[str] | None = None) -> int:
    try:
        _reprocess(_parse(words))
    except (Refusal, OSError, RuntimeError) as error:
        _say(f"abeld.reprocess: {error}")
        return 2 if isinstance(error, (Refusal, FileNotFoundError)) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
