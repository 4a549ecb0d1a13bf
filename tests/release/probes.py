"""What is observed of softmap, through its public names alone.

`record.py` stores these observations of the release, and the tests make them again.
"""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import softmap
from softmap import Demapper, Design, analysis, boards, fixedpoint, hdl, link, sim

STORED = Path(__file__).parent / "stored"
CORE = STORED / "core"
SMALL = STORED / "designs" / "qpsk-small.toml"

PACKAGES = [
    "softmap",
    *(
        f"softmap.{name}"
        for name in (
            *("analysis", "boards", "cli", "design", "files"),
            *("fixedpoint", "golden", "hdl", "link", "sim"),
        )
    ),
]

# One cheap run of each command, in a folder that holds y.npy.
RUNS = {
    "show": "show qam16",
    "generate": "generate {stored}/designs/dsm3-app.toml -o core",
    "verify": "verify {stored}/core --beats 100 --simulator icarus",
    "demap": "demap qam16 y.npy --snr 9 -o llr.npy",
    "demap-fixed": "demap qam16 y.npy --snr 9 --engine fixed -o llr.i8",
    "boards": "boards",
    "doctor": "doctor",
    "exit": "exit qam16 --snr 9 --points 3 --symbols 1000 --information 3,6",
    "exit-code": "exit qam16-sp --snr 7 --points 5 --symbols 1000 --info-bits 2000 "
    "--iterations 10 --fit-ircc --trajectory",
    "ber": "ber qam16 --code rep2 --snr 6 --info-bits 200 --frames 2 --iterations 2 --bound",
    "explore": "explore qpsk --no-priors --snr 3 --max-loss 1 --max-designs 4 --points 3 "
    "--symbols 1000 -o search",
    "clip": "clip psm4 --snr 6 --peak 2 --info-bits 100 --frames 2 --iterations 2",
    "hierarchical": "hierarchical qam64-hierarchical --snr 6 --info-bits 100 --frames 2 "
    "--iterations 2 --bound",
    "est": "est qpsk --snr 9 --block-length 64 --frames 2 --iterations 2",
    "optimize": "optimize qam16 --layers 2,4 --snr 9 --iterations 1",
    "synth": "synth {stored}/designs/qpsk-small.toml --target ice40",
    "build": "build {stored}/designs/qpsk-small.toml --board icebreaker -o bitstream",
    "reproduce": "reproduce hierarchical",
}

_FEW = {"frames": 2, "iterations": 2}


def _frame():
    design = Design("qam16")
    code = link.parse_code("rep2", 100)
    return link.simulate_frame(design.modulation, code, Demapper(design), snr_db=6, trace=True)


def _demapper():
    demapper = Demapper(Design("qam16"), "fixed")
    demapper([0.1 + 0.2j], 0.1, np.zeros((1, 4)))
    return demapper


def _core():
    from amaranth.hdl import Fragment

    core = hdl.Core(Design.load(SMALL, user_bits=2))
    Fragment.get(core, None)  # Amaranth warns of a component that is never used
    return core


# One cheap call for each kind of object that users get, in a folder that holds y.npy.
CALLS = {
    "Design": lambda: Design("qam16"),
    "modulation": lambda: softmap.modulation("qam16"),
    "Demapper": _demapper,
    "describe": lambda: softmap.describe("qam16"),
    "demap_file": lambda: softmap.demap_file("qam16", "y.npy", "llr.npy", snr_db=9),
    "IntegerModel": lambda: fixedpoint.IntegerModel(Design("qam16")),
    "Core": _core,
    "estimate_area": lambda: hdl.estimate_area(Design.load(SMALL)),
    "generate": lambda: hdl.generate(Design.load(SMALL), "core"),
    "verify": lambda: sim.verify(CORE, beats=100, simulator="icarus"),
    "list_boards": lambda: boards.list_boards(),
    **{
        f"parse_code-{name.partition(':')[0]}": lambda name=name: link.parse_code(name, 1000)
        for name in ("none", "rep2", "conv:5,7", "ircc", "ldpc")
    },
    "simulate_frame": _frame,
    "Clipper": lambda: link.Clipper(softmap.modulation("psm4"), peak_db=2),
    "Est": lambda: link.Est(modulation=softmap.modulation("qpsk"), block=64),
    "Hierarchy": lambda: link.Hierarchy(softmap.modulation("qam64-hierarchical"), info_bits=100),
    "error_rates": lambda: analysis.error_rates(
        Design("qam16"), snr_db=6, code="rep2", info_bits=200, bound=True, **_FEW
    ),
    "exit_chart": lambda: analysis.exit_chart(
        Design("qam16"), snr_db=9, points=3, symbols=1000, information_db=[3, 6]
    ),
    "exit_chart-code": lambda: analysis.exit_chart(
        Design("qam16-sp"),
        snr_db=7,
        points=5,
        symbols=1000,
        code="ircc",
        info_bits=2000,
        iterations=10,
        fit_ircc=True,
        trajectory=True,
    ),
    "explore": lambda: analysis.explore(
        Design("qpsk", priors=False, snr_db=3), max_loss_db=1, max_designs=4, points=3, symbols=1000
    ),
    "clipping_rates": lambda: analysis.clipping_rates(
        Design("psm4"), snr_db=6, peak_db=2, info_bits=100, **_FEW
    ),
    "hierarchical_rates": lambda: analysis.hierarchical_rates(
        Design("qam64-hierarchical"), snr_db=6, info_bits=100, bound=True, **_FEW
    ),
    "est_rates": lambda: analysis.est_rates(Design("qpsk"), snr_db=9, block=64, **_FEW),
    "layer_figures": lambda: analysis.layer_figures(softmap.modulation("qam16"), snr_db=9),
    "optimize": lambda: analysis.optimize(softmap.modulation("qam16"), snr_db=9, iterations=1),
    "synthesise": lambda: boards.synthesise(Design.load(SMALL), target="ice40"),
    "build": lambda: boards.build(Design.load(SMALL), "bitstream", board="icebreaker"),
    "reproduce": lambda: analysis.reproduce("hierarchical"),
}


def write_samples():
    np.save("y.npy", np.array([0.3 + 0.9j, -1 + 0.2j, 0.1 - 0.4j, -0.3 - 0.3j]))


def arguments(run):
    return [*(word.format(stored=STORED) for word in RUNS[run].split()), "--json"]


def parameters(function):
    """A signature without its annotations, as words such as `*seed=0`.

    `/` marks a positional-only parameter, `*` a keyword-only one, and `...` any number of them.
    """
    marks = ("/", "", "...", "*", "*...")
    return [
        marks[p.kind] + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def _is_ours(kind):
    return kind.__module__.partition(".")[0] == "softmap"


def _members(kind):
    """The public names that softmap gives a class, with the parameters of its methods."""
    found = {}
    for name in {name for base in kind.__mro__ if _is_ours(base) for name in vars(base)}:
        member = getattr(kind, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        if name in ("__enter__", "__exit__", "__len__", "__iter__", "__getitem__"):
            found[name] = None
        elif name == "__call__" or not name.startswith("_"):
            found[name] = parameters(member) if is_method else None
    return found


def names(package):
    """Each name in a package's `__all__`, and each member of its classes, with its parameters."""
    module, found = importlib.import_module(package), {}
    for name in getattr(module, "__all__", ()):
        thing = getattr(module, name)
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        # Modulation's constructor takes private parts; users call its `from_` methods.
        is_called = callable(thing) and not is_error and name != "Modulation"
        found[name] = parameters(thing) if is_called else None
        if is_error:
            bases = [base for base in thing.__mro__ if base.__module__ == "builtins"]
            found |= {f"{name} is {base.__name__}": None for base in bases}
        elif inspect.isclass(thing):
            members = _members(thing).items()
            # A field's default is a class attribute too; `shape` finds it on an instance.
            found |= {f"{name}.{key}": words for key, words in members if words is not None}
    return found


def shape(thing, path=""):
    """Every path into a result, such as `.points[].ber`, with the parameters of each method."""
    found = {path: None} if path else {}
    if path and isinstance(thing, Design | softmap.Modulation):
        return found  # they have calls of their own
    if _is_ours(type(thing)):
        members = _members(type(thing))
        if dataclasses.is_dataclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)]
            found |= {f"{path} has field {name}": None for name in fields if name[0] != "_"}
            members = dict.fromkeys(name for name in fields if name[0] != "_") | members
        elif isinstance(thing, tuple):
            found |= {f"{path}[{n}] is {name}": None for n, name in enumerate(thing._fields)}
        own = dict.fromkeys(name for name in getattr(thing, "__dict__", ()) if name[0] != "_")
        for name, words in (own | members).items():
            if words is None and name[0] != "_":
                found |= shape(getattr(thing, name), f"{path}.{name}")
            else:
                found[f"{path}.{name}"] = words
        if "to_dict" in members:
            found |= shape(thing.to_dict(), f"{path}.to_dict()")
    elif isinstance(thing, Mapping) and not path.endswith("[serial_ports]"):
        for key, value in thing.items():
            found |= shape(value, f"{path}[{key}]")
    elif isinstance(thing, list | tuple):
        for item in thing:
            found |= shape(item, f"{path}[]")
    return found


def broken(released, now):
    """What the observations `now` lack of the `released` ones, in words."""
    faults = []
    for path, old in released.items():
        if path not in now:
            faults.append(f"{path} is gone")
        elif old is not None and not _accepts(now[path], old):
            faults.append(f"{path} took {old}, and now takes {now[path]}")
    return faults


def _accepts(new, old):
    if new is None:
        return False
    # A parameter that was required may gain a default.
    new = [bare if (bare := word.split("=")[0]) in old else word for word in new]
    positional = [word for word in old if not word.startswith("*")]
    keywords = [word for word in old if word.startswith("*") and not word.startswith("*...")]
    added = [word for word in new if word not in old]
    return (
        new[: len(positional)] == positional
        and all(word in new for word in keywords)
        and all("=" in word or "..." in word for word in added)
    )


def fields(model):
    """The fields of both streams, as the manifest lists them."""
    keys = ("name", "offset", "width", "frac", "signed")
    return {
        port: [{key: getattr(field, key) for key in keys} for field in layout.fields]
        for port, layout in (("s_axis_tdata", model.inputs), ("m_axis_tdata", model.outputs))
    }


def interface(design, folder):
    """Generate a core: its top module's ports, and what the manifest promises of them."""
    manifest = hdl.generate(design, folder)
    text = "\n".join((Path(folder) / name).read_text() for name in manifest["files"])
    text = re.sub(r"//[^\n]*|/\*.*?\*/|\(\*(?!\)).*?\*\)", "", text, flags=re.S)
    top = re.search(rf"\bmodule\s+{manifest['top']}\b.*?\bendmodule\b", text, re.S)[0]
    top = re.sub(r"\bfunction\b.*?\bendfunction\b", "", top, flags=re.S)
    port = (
        r"\b(input|output|inout)\s+(?:(?:wire|reg|logic)\s+)?(?:\[\s*(\d+)\s*:\s*0\s*\]\s*)?(\w+)"
    )
    ports = {name: f"{way} {int(high or 0) + 1}" for way, high, name in re.findall(port, top)}
    keys = ("format", "top", "clocks_per_symbol", "user_bits", "modes")
    return {"ports": ports, **{key: manifest[key] for key in keys}}, manifest["fields"]


def brief(streams):
    """Each field as its name, offset, width, fraction bits, and 1 if it is signed."""
    line = "{name} {offset} {width} {frac} {signed:d}"
    return {port: [line.format(**field) for field in each] for port, each in streams.items()}
