"""The folder of a saved run. docs/reference/policy.md describes the format."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, astuple, fields, replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import msgspec

from smagic import formats, memory, output
from smagic.activities import activity
from smagic.benders.result import LookaheadPolicy, Progress, Report, Solution
from smagic.errors import InputError, warn
from smagic.formats.folder.write import draft_graph
from smagic.graph import Graph
from smagic.graph.jensen import objection_to_means
from smagic.graph.magnitudes import LARGEST_TOTAL
from smagic.limits import Limits
from smagic.output import Draft, RefusedError, checksum, recover, replacing_folder
from smagic.policy import packing, saved_source
from smagic.policy.record import Record, plain
from smagic.policy.trained import Trained
from smagic.sources import ModelSource

FORMAT, VERSION = "smagic run", 2
PLAIN_VERSION = 1  # of a run with no model and no lookahead, which earlier releases can open too
MANIFEST, RESULT, LOG, GRAPH = "run.json", "result.json", "log.csv", "graph"
CUTS, DECISIONS = "cuts.npz", "decisions.npz"
_ROW = 1000  # bytes of memory for a line of the log

Writer = Callable[[Draft], None]
"""Writes the files of a run, its manifest last."""


class _Manifest(msgspec.Struct, omit_defaults=True):
    source: str
    folded: bool
    limits: Limits
    files: dict[str, str]
    lookahead: LookaheadPolicy | None = None


def save_run(trained: Trained, folder: Path) -> Path:
    """Write a run, and return its folder: another one if this is held open by some program."""
    if not trained.is_trained and holds_policy(folder):
        message = "this holds a trained policy, and the run that would replace it has none"
        raise InputError.at(folder, message, notes=("delete it first, or save elsewhere",))
    return save_somewhere(writing(trained), folder, RefusedError)


@activity("saving the run")
def save_somewhere(
    write: Writer, folder: Path, failures: type[InputError], spare: Path | None = None
) -> Path:
    """Write a run whole or not at all, and return its folder.

    After one of the `failures` it goes to `spare`, or else to a new folder, with a warning.
    """
    try:
        return _replace(write, folder)
    except failures as failure:
        if spare:
            with suppress(InputError):
                return _replace(write, spare)
        try:
            spare = save_spare(write, folder)
        except InputError:
            raise failure from None
        cause = failure.diagnostics[0]
        place = f"{cause.location}: {cause.message}"
        warn(f"the run is saved in {spare}, and not in {folder}\n   = {place}")
        return spare


def save_spare(write: Writer, folder: Path) -> Path:
    """Write a run in a new folder beside this one, and return that."""
    with output.spare_folder(folder) as draft:
        write(draft)
    return draft.path


def writing(trained: Trained) -> Writer:
    """Return the writer of a run."""

    def write(draft: Draft) -> None:
        solution = trained.solution
        _write_graph(solution.graph, draft)
        result = asdict(replace(solution.report, log=())) | {"graph": trained.sizes}
        del result["log"]
        draft.write(RESULT, _json(result))
        draft.write(LOG, _log_text(solution.report.log))
        if solution.cuts is not None:
            draft.write(CUTS, packing.packed_cuts(solution.cuts))
        if solution.decisions:
            draft.write(DECISIONS, packing.packed_decisions(solution.decisions))
        if trained.model:
            saved_source.write_source(trained.model, draft)
        files, lookahead = dict(draft.files), solution.lookahead
        manifest = _Manifest(trained.source, trained.folded, trained.limits, files, lookahead)
        head = {
            "format": FORMAT,
            "version": VERSION if lookahead or trained.model else PLAIN_VERSION,
        }
        draft.write(MANIFEST, _json(head | msgspec.to_builtins(manifest)))

    return write


def copying(files: Mapping[str, bytes]) -> Writer:
    """Return the writer of what `files_of` gave."""

    def write(draft: Draft) -> None:
        for name, content in files.items():
            draft.write(name, content)

    return write


def files_of(folder: Path) -> dict[str, bytes]:
    """Return the bytes of each file of a run, with the manifest last."""
    names = output.listed(folder, MANIFEST)
    return {name: _bytes(folder / name) for name in names if (folder / name).exists()}


def remove_run(folder: Path) -> None:
    """Delete a run's own files, as far as that is allowed, and its folder if that is all."""
    with suppress(OSError, InputError):
        names = output.listed(folder, MANIFEST)
        for name in reversed(names):
            (folder / name).unlink()
        for inner in sorted({p for name in names for p in Path(name).parents}, reverse=True):
            (folder / inner).rmdir()


def holds_policy(folder: Path) -> bool:
    """Say whether a folder has a trained run, without loading it. A damaged one may be mended."""
    recover(folder)
    try:
        names = output.listed(folder, MANIFEST)
    except OSError:
        return False
    if CUTS not in names and DECISIONS not in names:
        return False
    with suppress(OSError, InputError, ValueError, LookupError, TypeError, RecursionError):
        result = output.read_json(folder / RESULT)
        return result["status"] not in ("infeasible", "unbounded") and result["iterations"] != 0
    return True


def require_writable(folder: Path) -> None:
    """Fail now where `save_run` would fail after a long run, and leave the folder as it is."""
    with replacing_folder(folder, MANIFEST) as draft:
        draft.discarded = True
        for name in (RESULT, LOG, CUTS, DECISIONS, f"{GRAPH}/graph.json", saved_source.INDEX):
            if os.path.lexists(folder / name) and not (folder / MANIFEST).exists():
                message = "this is in the way, and is not part of a saved run"
                raise InputError.at(folder / name, message, notes=("save the run elsewhere",))


@activity("loading the run")
def load_run(folder: Path) -> Trained:
    """Read a run. If it is still going on and saves a checkpoint meanwhile, read it again."""
    folder = folder.parent if folder.name == MANIFEST else folder
    while True:
        text = _manifest_text(folder)
        try:
            return _read(folder, text)
        except InputError:
            if _manifest_text(folder) == text:
                raise
        except MemoryError:
            raise InputError.at(folder, "there is not enough memory to read this run") from None


def _replace(write: Writer, folder: Path) -> Path:
    with replacing_folder(folder, MANIFEST) as draft:
        write(draft)
    return folder


def _write_graph(graph: Graph, draft: Draft) -> None:
    inner = Draft(draft.path / GRAPH)
    inner.path.mkdir()
    draft_graph(graph, inner)
    draft.files |= {f"{GRAPH}/{name}": digest for name, digest in inner.files.items()}


def _json(content: Mapping[str, Any]) -> bytes:
    return json.dumps(plain(content), indent=1).encode() + b"\n"


def _log_text(log: Sequence[Progress]) -> bytes:
    text = io.StringIO()
    header = [field.name for field in fields(Progress)]
    csv.writer(text, lineterminator="\n").writerows([header, *plain(list(map(astuple, log)))])
    return text.getvalue().encode()


def _manifest_text(folder: Path) -> bytes:
    """Return the manifest's bytes. It is away for a moment while a checkpoint is moved in."""
    failure = None
    for _ in range(3):
        recover(folder)
        try:
            return _bytes(folder / MANIFEST, output.LARGEST_JSON)
        except InputError as error:
            failure = error
    if failure and os.path.isfile(folder / MANIFEST):
        raise failure
    message = "this is not a saved run" if folder.exists() else "there is no such run"
    raise InputError.at(folder, message, notes=("`smagic solve INPUT -o RUN` saves one",))


def _bytes(path: Path, most: float = inf) -> bytes:
    try:
        return output.read_within(path, most)
    except OSError as error:
        raise InputError.at(path, f"cannot read this part of the run: {error.strerror}") from None


def _read(folder: Path, text: bytes) -> Trained:
    """Read each file that the manifest lists, and check it against its checksum."""
    with _naming_damage(folder):
        manifest = _manifest(folder / MANIFEST, output.parse_json(folder / MANIFEST, text))
        checked = partial(_checked, folder, manifest)
        result = _result(folder / RESULT, manifest.files[RESULT])
        log = _log(folder / LOG, manifest.files[LOG])
        report = replace(msgspec.convert(result, Report), log=log)
        path = checked(f"{GRAPH}/graph.json", manifest.limits.file_size)[0]
        graph, cuts, proved = formats.read(path, manifest.limits)[0], None, None
        if CUTS in manifest.files:
            cuts = packing.unpacked_cuts(*checked(CUTS), graph)
        if DECISIONS in manifest.files:
            proved = packing.unpacked_decisions(*checked(DECISIONS), graph)
        if manifest.lookahead:
            _check_lookahead(manifest.lookahead, graph)
        solution = Solution(graph, report, cuts, proved, lookahead=manifest.lookahead)
        sizes, model = Record(result["graph"]), _model(folder, manifest)
    return Trained(solution, manifest.source, sizes, manifest.folded, manifest.limits, model)


def load_model(folder: Path) -> ModelSource | None:
    """Read only the model of a run, if it holds one."""
    with _naming_damage(folder):
        content = output.parse_json(folder / MANIFEST, _manifest_text(folder))
        return _model(folder, _manifest(folder / MANIFEST, content))


@contextmanager
def _naming_damage(folder: Path) -> Iterator[None]:
    """Turn the failure to make sense of a run's files into an error that names the run."""
    try:
        yield
    except (ValueError, LookupError, TypeError, csv.Error, RecursionError) as error:
        raise InputError.at(folder / MANIFEST, f"this run is damaged: {error}") from None


def _checked(folder: Path, manifest: _Manifest, name: str, most: float = inf) -> tuple[Path, bytes]:
    """Return the path and the bytes of a file that has the checksum which the manifest gives."""
    data = _bytes(folder / name, most)
    # Version control may change line ends.
    data = data if name in (CUTS, DECISIONS) else data.replace(b"\r\n", b"\n")
    if checksum(data) != manifest.files[name]:
        raise _edited(folder / name)
    return folder / name, data


def _model(folder: Path, manifest: _Manifest) -> ModelSource | None:
    if saved_source.INDEX not in manifest.files:
        return None
    path, index = _checked(folder, manifest, saved_source.INDEX)
    memory.require_room(path, memory.parsed_size(index.decode("latin-1")), inf)
    return saved_source.read_source(json.loads(index), partial(_copy, folder, manifest))


def _copy(folder: Path, manifest: _Manifest, name: str) -> bytes:
    """Return a file of the model as it was saved, though version control may change line ends."""
    if not output.is_inside(folder, name):
        raise ValueError(f"{name!r} is not a file within the run")
    data = _bytes(folder / name, manifest.limits.file_size)
    unix = data.replace(b"\r\n", b"\n")
    for content in data, unix, unix.replace(b"\n", b"\r\n"):
        if checksum(content) == manifest.files[name]:
            return content
    raise _edited(folder / name)


def _edited(path: Path) -> InputError:
    message = f"this file was edited or cut short: its checksum is not {MANIFEST}'s"
    return InputError.at(path, message)


def _manifest(path: Path, content: Any) -> _Manifest:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError.at(path, "this is not the manifest of a saved run")
    if (version := content["version"]) not in (PLAIN_VERSION, VERSION):
        age = "is newer than this smagic, which reads" if version > VERSION else "is not"
        known = f"version {PLAIN_VERSION} or {VERSION}"
        raise InputError.at(path, f"the run's version {version} {age} {known}")
    return msgspec.convert(content, _Manifest)


def _check_lookahead(lookahead: LookaheadPolicy, graph: Graph) -> None:
    """Raise ValueError unless a policy can look ahead so on this graph."""
    if lookahead.horizon < 1 or not abs(lookahead.margin or 0.0) < LARGEST_TOTAL:
        raise ValueError("`lookahead` needs a horizon of at least 1, and a finite margin")
    if objection := objection_to_means(graph):
        raise ValueError(f"it has a `lookahead`, but {objection}")


def _result(path: Path, expected: str) -> Any:
    """Return the content of the result's file, which an editor may have laid out anew."""
    data = _bytes(path, output.LARGEST_JSON)
    if checksum(data) == expected:
        return output.parse_json(path, data)
    with suppress(ValueError, RecursionError):
        if checksum(_json(content := output.parse_json(path, data))) == expected:
            return content
    raise _edited(path)


def _log(path: Path, expected: str) -> tuple[Progress, ...]:
    """Return the log, or an empty one if it has changed. The policy does not depend on it."""
    data = _bytes(path).replace(b"\r\n", b"\n")
    if checksum(data) != expected:
        warn(f"{path} was edited, so the run is opened without its log of iterations")
        return ()
    memory.require_room(path, _ROW * data.count(b"\n"), inf)
    rows = csv.DictReader(io.StringIO(data.decode()))
    cells = [{name: cell or None for name, cell in row.items()} for row in rows]
    return msgspec.convert(cells, tuple[Progress, ...], strict=False)
