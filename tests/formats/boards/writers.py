"""Writes a board in each CAD format, from a few lines of text.

A line has a reference, a value and the pins' nets. A pin is `net`, `NAME=net` or `3:NAME=net`.
`@symbol` names the symbol, `+Field=text` adds a field, and `DNP` marks it as not fitted. A net
whose name begins with `_` bears no label.

    R1 100 B+ _vcc +Tolerance=1%
    Q1 AO3400A G=_do S=B- D=_drains
"""

import json
import shlex
from xml.sax.saxutils import escape, quoteattr

from cmsim.formats.boards.model import Component, Pin


def components(text):
    return [_component(*shlex.split(line)) for line in text.splitlines() if line.strip()]


def _component(reference, value, *words):
    pins, fields, symbol = [], {}, ""
    for word in words:
        if word.startswith("@"):
            symbol = word[1:]
        elif word.startswith("+") and "=" in word:
            name, _, fields[name] = word[1:].partition("=")
        elif word != "DNP":
            about, _, net = word.rpartition("=")
            number, _, name = about.rpartition(":")
            pins.append(Pin(number or str(len(pins) + 1), name, net))
    footprint = fields.pop("Footprint", "")
    return Component(
        reference, value, tuple(pins), symbol, footprint, fields=fields, fitted="DNP" not in words
    )


def nets(parts):
    """The reference and the pin of everything on each net."""
    found = {}
    for part in parts:
        for pin in part.pins:
            found.setdefault(pin.net, []).append((part.reference, pin))
    return found


def _quoted(text):
    return json.dumps(str(text), ensure_ascii=False)


def _sexpression(tag, *content):
    inside = [_sexpression(*each) if isinstance(each, tuple) else _quoted(each) for each in content]
    return f"({tag} {' '.join(inside)})" + "\n" * (len(inside) > 2)


def _xml(tag, *content, **attributes):
    written = "".join(f" {name}={quoteattr(str(text))}" for name, text in attributes.items())
    return f"<{tag}{written}>{''.join(content)}</{tag}>\n"


def _kicad_name(net):
    return f"Net-({net[1:]})" if net.startswith("_") else f"/{net}"


def kicad_netlist(parts):
    listed = [
        (
            "comp",
            ("ref", part.reference),
            ("value", part.value),
            ("footprint", part.footprint),
            ("fields", *(("field", ("name", name), text) for name, text in part.fields.items())),
            ("libsource", ("lib", "own"), ("part", part.symbol)),
            ("property", ("name", "Sheetname" if part.fitted else "dnp")),
        )
        for part in parts
    ]
    wired = []
    for net, pins in nets(parts).items():
        nodes = [
            ("node", ("ref", reference), ("pin", pin.number), ("pinfunction", pin.name))
            for reference, pin in pins
        ]
        wired.append(("net", ("name", _kicad_name(net)), *nodes))
    return _sexpression("export", ("version", "E"), ("components", *listed), ("nets", *wired))


def kicad_xml(parts):
    listed = []
    for part in parts:
        fields = [_xml("field", escape(text), name=name) for name, text in part.fields.items()]
        content = (
            _xml("value", escape(part.value)),
            _xml("footprint", escape(part.footprint)),
            _xml("fields", *fields),
            _xml("libsource", lib="own", part=part.symbol),
            _xml("property", name="Sheetname" if part.fitted else "dnp"),
        )
        listed.append(_xml("comp", *content, ref=part.reference))
    wired = []
    for net, pins in nets(parts).items():
        nodes = [_xml("node", ref=ref, pin=pin.number, pinfunction=pin.name) for ref, pin in pins]
        wired.append(_xml("net", *nodes, name=_kicad_name(net)))
    export = _xml("export", _xml("components", *listed), _xml("nets", *wired), version="E")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{export}'


def _properties(part):
    fields = {"Reference": part.reference, "Value": part.value, "Footprint": part.footprint}
    return [("property", name, text) for name, text in (fields | part.fields).items()]


def kicad_board(parts):
    numbers = {net: number for number, net in enumerate(nets(parts), 1)}
    footprints = []
    for part in parts:
        pads = []
        for pin in part.pins:
            net = ("net", numbers[pin.net], _kicad_name(pin.net))
            pads.append(("pad", pin.number, "smd", net, ("pinfunction", pin.name)))
        marks = ("attr", "smd" if part.fitted else "dnp")
        footprints.append(("footprint", part.footprint, *_properties(part), marks, *pads))
    return _sexpression("kicad_pcb", ("version", 20240108), *footprints)


def _routed(parts):
    """All pins in a row at y = 0. Each net is a track under them, which the other nets cross.

    Returns each pin's x, the wires, the junctions, and each label with its point.
    """
    pins = [(part.reference, pin) for part in parts for pin in part.pins]
    places = {pin: 10 * index for index, pin in enumerate(pins, 1)}
    wires, junctions, labels = [], [], []
    for row, (net, on_net) in enumerate(nets(parts).items(), 1):
        taps = [(places[pin], 10 * row) for pin in on_net]
        wires += [((x, 0), (x, y)) for x, y in taps]
        wires.append(((0, 10 * row), taps[-1]))
        junctions += taps
        if not net.startswith("_"):
            labels.append((net, (5, 10 * row)))
    return places, wires, junctions, labels


def kicad_schematic(parts):
    places, wires, junctions, labels = _routed(parts)
    library, items = [], []
    for part in parts:
        name = f"{part.reference}:{part.symbol}"
        pins = []
        for pin in part.pins:
            at = ("at", places[part.reference, pin], 0, 0)
            pins.append(("pin", "passive", "line", at, ("name", pin.name), ("number", pin.number)))
        library.append(("symbol", name, ("symbol", f"{part.symbol}_1_1", *pins)))
        dnp = ("dnp", "no" if part.fitted else "yes")
        items.append(("symbol", ("lib_id", name), ("at", 0, 0, 0), dnp, *_properties(part)))
    items += [("wire", ("pts", ("xy", *start), ("xy", *end))) for start, end in wires]
    items += [("junction", ("at", *point)) for point in junctions]
    items += [("label", name, ("at", *point, 0)) for name, point in labels]
    return _sexpression("kicad_sch", ("version", 20231120), ("lib_symbols", *library), *items)


def easyeda(parts):
    places, wires, _, labels = _routed(parts)
    shapes = []
    for part in parts:
        fields = {"package": part.footprint, "spiceSymbolName": part.symbol} | part.fields
        written = "".join(f"{name}`{text}`" for name, text in fields.items())
        used = "yes" if part.fitted else "no"
        inside = [f"LIB~0~0~{written}~~0~id~~~0~~{used}~{used}"]
        for mark, text in (("P", part.reference), ("N", part.value)):
            inside.append(f"T~{mark}~0~0~0~#000080~Arial~~~~~comment~{text}~1~start~id~0")
        for pin in part.pins:
            x = places[part.reference, pin]
            name, number = (f"1~0~0~0~{text}~start" for text in (pin.name, pin.number))
            inside.append(f"P~show~0~{pin.number}~{x}~0~0~id^^{x}~0^^M 0 0^^{name}^^{number}")
        shapes.append("#@$".join(inside))
    shapes += [f"W~{a} {b} {c} {d}~#008800~1~0~none~id~0" for (a, b), (c, d) in wires]
    shapes += [f"N~{x}~{y}~0~#0000ff~{name}~id~start" for name, (x, y) in labels]
    sheet = {"docType": "1", "dataStr": {"head": {}, "shape": shapes}}
    return json.dumps({"docType": "5", "schematics": [sheet]}, ensure_ascii=False, indent=1)


def eagle(parts):
    libraries, listed, wired = [], [], []
    for part in parts:
        connects = [
            _xml("connect", gate="G", pin=f"{pin.name}@{pin.number}", pad=pin.number)
            for pin in part.pins
        ]
        device = _xml("device", _xml("connects", *connects), name="", package=part.footprint or "P")
        device_set = _xml("deviceset", _xml("devices", device), name=part.symbol)
        libraries.append(_xml("library", _xml("devicesets", device_set), name=part.reference))
        content = [_xml("attribute", name=name, value=text) for name, text in part.fields.items()]
        content.append(_xml("variant", name="sold", populate="yes" if part.fitted else "no"))
        names = {"name": part.reference, "library": part.reference, "deviceset": part.symbol}
        listed.append(_xml("part", *content, **names, device="", value=part.value))
    for number, (net, pins) in enumerate(nets(parts).items(), 1):
        ends = [_xml("pinref", part=ref, gate="G", pin=f"{p.name}@{p.number}") for ref, p in pins]
        wired.append(
            _xml("net", _xml("segment", *ends), name=f"N${number}" if net[0] == "_" else net)
        )
    schematic = _xml(
        "schematic",
        _xml("libraries", *libraries),
        _xml("variantdefs", _xml("variantdef", name="sold", current="yes")),
        _xml("parts", *listed),
        _xml("sheets", _xml("sheet", _xml("nets", *wired))),
    )
    head = '<?xml version="1.0" encoding="utf-8"?>\n<!DOCTYPE eagle SYSTEM "eagle.dtd">\n'
    return head + _xml("eagle", _xml("drawing", schematic), version="9.6.2")


WRITERS = {
    "kicad_sch": kicad_schematic,
    "net": kicad_netlist,
    "xml": kicad_xml,
    "kicad_pcb": kicad_board,
    "json": easyeda,
    "sch": eagle,
}


def write_board(folder, board, extension="net"):
    """Write a board, given as text or as components, and return its path."""
    parts = components(board) if isinstance(board, str) else board
    path = folder / f"board.{extension}"
    path.write_text(WRITERS[extension](parts), encoding="utf-8")
    return path
