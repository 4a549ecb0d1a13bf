"""The folder that `generate` writes, and its manifest."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from softmap.design import Design
from softmap.fixedpoint.datapaths.assembly import datapath, reference_datapath
from softmap.fixedpoint.graph.values import Table
from softmap.support.errors import SoftmapError
from softmap.support.storage import write_files

from ._table_files import c_header, table_files, table_width
from .interface import Interface

FORMAT = 1
MANIFEST, DESIGN = "manifest.json", "design.toml"
_MAX_MANIFEST_BYTES = 1 << 22


def generate(design: Design, folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Write the core's Verilog, tables, test vectors and datasheet; return the manifest.

    The same design gives the same bytes. Files of an earlier `generate` into the same folder
    are removed if the new design lacks them, unless they were edited.

    Args:
        design: The design whose core is to be written.
        folder: Where to write. It is made if need be, and other files in it are left alone.

    Returns:
        What `manifest.json` holds: among others the `top` module, the Verilog `files`, the
        `latency` in clocks, and the `fields` of each `tdata`.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     manifest = generate(Design("qam4", priors=False, name="demapper"), folder)
        >>> manifest["files"], manifest["fields"]["m_axis_tdata"][1]["offset"]
        (['demapper.v'], 8)
    """
    from ._datasheet import datasheet
    from ._integration import fusesoc_core, instantiation
    from ._vectors import vector_files
    from .core import latency
    from .verilog import verilog

    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise SoftmapError(f"cannot generate into {folder}: it is not a folder")
    ours, untouched = _earlier_files(folder)
    # The testbench has a folder of its own, so that `*.v` names only what can be synthesised.
    source, bench, tables = f"{design.name}.v", f"testbench/{design.name}_tb.v", _tables(design)
    vectors = vector_files(design, bench)
    files = {
        source: verilog(design),
        DESIGN: design._toml(),
        f"{design.name}.core": fusesoc_core(design, source, bench, vectors),
        f"{design.name}.veo": instantiation(design),
        "datasheet.html": datasheet(design),
        **vectors,
        **{f"tables/{t.name}.{end}": text for t in tables for end, text in table_files(t).items()},
    }
    if tables:
        files["tables/tables.h"] = c_header(design.name, tables)
    frames = _frame_facts(design, files) if design._works_on_frames else {}
    manifest = {
        "format": FORMAT,
        "top": design.name,
        "files": [source],
        "latency": latency(design),
        "clocks_per_symbol": design.fold,
        "symbols_per_beat": design.symbols_per_beat,
        "llrs_per_beat": design.llrs_per_beat,
        "llr_coding": design.llr_coding,
        "load_address_bits": datapath(design).load_address_bits if design.loadable else 0,
        "testbench": bench,
        "fields": fields(design),
        **frames,
        "user_bits": design.user_bits,
        "modes": [mode.name for mode in design.modes],
        "tables": {
            t.name: {
                "first": t.first,
                "entries": len(t.values),
                "width": table_width(t),
                "frac": t.frac,
            }
            for t in tables
        },
        "sha256": {name: _checksum(text.encode()) for name, text in sorted(files.items())},
    }
    for name, text in files.items():
        path = folder / name
        if name not in ours and path.is_file() and path.read_bytes() != text.encode():
            raise SoftmapError(f"{path} is in the way, and not softmap's; use another folder")
    # Files are put in place last to first, so the manifest appears once all the rest is there.
    write_files(folder, {MANIFEST: json.dumps(manifest, indent=2) + "\n", **files})
    for name in untouched - files.keys():
        (folder / name).unlink(missing_ok=True)
    return manifest


def _frame_facts(design: Design, files: dict[str, str]) -> dict[str, Any]:
    """Return what the manifest says of a block's frames, and add its interleaver to `files`."""
    from softmap.fixedpoint.iterative.frames import framing

    frames = framing(design)
    facts = {"code": frames.code.name, "info_bits": design.info_bits}
    facts |= {"code_bits": frames.code.code_bits, "input_beats": frames.input_beats}
    if design.block != "decoder":
        files["tables/interleaver.csv"] = frames.interleaver_table()
        facts |= {"symbols": frames.interleaver.symbols, "interleaver": "tables/interleaver.csv"}
    return {"frame": facts}


def fields(design: Design) -> dict[str, list[dict[str, Any]]]:
    """Return the manifest's list of the fields of each `tdata`."""
    layouts = Interface(design).layouts.items()
    return {f"{stream}_tdata": list(map(asdict, layout.fields)) for stream, layout in layouts}


@dataclass(frozen=True)
class Generated:
    """A folder that `generate` wrote, as it is on the disk now."""

    folder: Path
    top: str
    sources: list[str]
    latency: int
    fields: Any
    checksums: dict[str, str]

    @classmethod
    def read(cls, folder: Path) -> "Generated":
        """Return what the manifest in `folder` says, or refuse a bad one."""
        path = folder / MANIFEST
        if not path.is_file():
            raise SoftmapError(f"{folder} holds no {MANIFEST}; it is not a folder of `generate`")
        try:
            with path.open("rb") as file:
                raw = json.loads(file.read(_MAX_MANIFEST_BYTES))
            if raw["format"] != FORMAT:
                raise SoftmapError(
                    f"{path} has format {raw['format']!r}; this softmap reads format {FORMAT}"
                )
            found = cls(
                folder,
                raw["top"],
                [*raw["files"]],
                raw["latency"],
                raw["fields"],
                {**raw["sha256"]},
            )
            names = [Path(name) for name in (*found.sources, *found.checksums)]
            if any(name.is_absolute() or ".." in name.parts for name in names):
                raise SoftmapError(f"{path} names a file outside its folder")
            if (
                not found.sources
                or type(found.latency) is not int
                or not 0 < found.latency < 10**13
            ):
                raise SoftmapError(
                    f"{path} needs at least one of `files`, and a `latency` in clocks"
                )
        except SoftmapError:
            raise
        except KeyError as error:
            raise SoftmapError(f"{path} lacks the key {error}") from None
        except (ValueError, TypeError, RecursionError) as error:
            raise SoftmapError(f"{path} is not a softmap manifest: {error}") from None
        return found

    def changed(self) -> set[str]:
        """Return the files that are missing, or changed in more than their line ends."""
        return {
            name
            for name, checksum in self.checksums.items()
            if not (self.folder / name).is_file()
            or _checksum((self.folder / name).read_bytes().replace(b"\r\n", b"\n")) != checksum
        }


def _earlier_files(folder: Path) -> tuple[set[str], set[str]]:
    """Return the files that an earlier `generate` wrote here, and those that are unchanged."""
    if not (folder / MANIFEST).exists():
        return set(), set()
    try:
        earlier = Generated.read(folder)
    except SoftmapError as error:
        raise SoftmapError(f"{error}; generate into another folder") from None
    return set(earlier.checksums), earlier.checksums.keys() - earlier.changed()


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _tables(design: Design) -> list[Table]:
    """Return the datapath's tables, each once and under a name of its own."""
    named: dict[str, Table] = {}
    if design.block in ("decoder", "transmitter"):
        return []
    inner = design._inner("demapper") if design.block == "receiver" else design
    for table in reference_datapath(inner).tables:
        name = table.name if table.name not in named else f"{table.name}_{len(named)}"
        named[name] = replace(table, name=name)
    return list(named.values())
