"""Finds the mistakes in a board's wiring, and words each in the board's own references."""

from collections.abc import Iterator, Mapping, Sequence

from cmsim.design.board import OUTPUT_OF
from cmsim.design.imported.helpers import diode_nets, has_named_poles
from cmsim.design.imported.model import Mistake
from cmsim.design.imported.roles import Layout
from cmsim.design.imported.transistors import Channel
from cmsim.design.imported.wiring import IN_SERIES, Item

_JOBS = {"QDSG": "discharge", "QCHG": "charge"}


def find_mistakes(layout: Layout, played: Mapping[str, list[Item]]) -> list[Mistake]:
    """Every mistake, those in the power path first."""
    search = _Search(layout, played)
    found = [
        *search.bypass(),
        *search.gates(),
        *search.directions(),
        *search.ground(),
        *search.feeds(),
        *search.cell_count(),
        *search.load_pin(),
        *search.current_pin(),
        *search.open_pins(),
    ]
    return list(dict.fromkeys(found))


class _Search:
    def __init__(self, layout: Layout, played: Mapping[str, list[Item]]) -> None:
        self.wiring, self.chip, self.part, self.pins, self.path, self.pack = layout
        self.played = played
        self.bypassed = self.wiring.linked(self.path.cell_side, self.path.pack_side)

    def _pin(self, pin: str) -> str:
        """A pin as the board's symbol names it: `CS (VM) of U2`."""
        own = [each for each in self.wiring.items[self.chip].component.pins if each.name]
        names = [each.name for each in own if each.net == self.pins[pin]]
        if len(names) == 1 and names[0].upper() != pin:
            return f"{names[0]} ({pin}) of {self.chip}"
        return f"{pin} of {self.chip}"

    def _role(self, role: str) -> str:
        return f"{_listed(_references(self.path.fets[role]))} ({role})"

    def _fets(self) -> tuple[str, ...]:
        return _references([each for fets in self.path.fets.values() for each in fets])

    def _reached(self, pin: str) -> dict[str, int]:
        """The nets that a pin's resistors and diodes lead to, without crossing the power path."""
        wiring, path = self.wiring, self.path
        ends = (path.cell_side, path.middle, path.pack_side, *self.pack.taps)
        power = {wiring.group(net) for net in ends}

        def leads_on(item: Item) -> bool:
            return item.kind in IN_SERIES and item.kind != "zener"

        start = self.pins[pin]
        if wiring.group(start) in power and not wiring.on(start, "resistor"):
            return {start: 0}
        inner = wiring.steps_from(
            [start], leads_on, most=2, stop=lambda n: wiring.group(n) in power
        )
        if any(each.source == start for fets in path.fets.values() for each in fets) or (
            start in self.pack.by_name().values()
        ):
            return {start: 0}
        return wiring.steps_from(inner, leads_on, most=1)

    def _unfitted(self, net: str) -> str:
        """A sentence on the components of a net that are not fitted, if there are any."""
        names = [item.reference for item in self.wiring.on(net, *IN_SERIES, fitted=False)]
        return f" {_listed(names)} is marked as not fitted." if names else ""

    def bypass(self) -> Iterator[Mistake]:
        wiring, path = self.wiring, self.path
        spans = [("both FETs", path.cell_side, path.pack_side)]
        if not self.bypassed:
            spans = [
                (self._role(role), fets[0].source, fets[0].drain)
                for role, fets in path.fets.items()
            ]
        for what, first, second in spans:
            if wiring.linked(first, second):
                links = [link.reference for link in wiring.links_between(first, second)]
                cause = f"The net {first} is on both sides"
                if links:
                    cause = f"{_listed(links)} joins {first} to {second}"
                if self.bypassed:
                    what = _listed(self._fets())
                yield Mistake(
                    "bypassed FET",
                    f"{cause}, which bypasses {what}, so the current cannot be stopped.",
                    "Keep the cells' minus and the pack's minus apart. Only one may be GND.",
                    (*links, *self._fets()),
                )
        discharge, charge = path.fets["QDSG"][0], path.fets["QCHG"][0]
        ends = [
            {wiring.group(each.drain), wiring.group(each.source)} for each in (discharge, charge)
        ]
        if not ends[0] & ends[1]:
            yield Mistake(
                "drains",
                f"The drains of {self._role('QDSG')} and {self._role('QCHG')} are not joined, so "
                "no current can flow.",
                f"Connect {discharge.drain} to {charge.drain}.",
                self._fets(),
            )

    def gates(self) -> Iterator[Mistake]:
        path = self.path
        drivers = {role: {path.driver[each] for each in fets} for role, fets in path.fets.items()}
        if drivers == {"QDSG": {"CO"}, "QCHG": {"DO"}}:
            yield Mistake(
                "swapped gates",
                f"The gates are swapped: {self._pin('CO')} drives {self._role('QDSG')}, on the "
                f"cells' side, and {self._pin('DO')} drives {self._role('QCHG')}. A body diode "
                "then carries the current that each should stop.",
                f"Connect DO to the gate of the FET whose source is on {path.cell_side}, and CO "
                "to the other.",
                (self.chip, *self._fets()),
            )
            return
        if self.wiring.linked(self.pins["CO"], self.pins["DO"]):
            yield Mistake(
                "joined outputs",
                f"CO and DO of {self.chip} are joined.",
                "Give each its own gate.",
                (self.chip,),
            )
            return
        for role, output in OUTPUT_OF.items():
            for fet in path.fets[role]:
                if path.driver[fet] == output:
                    continue
                what = f"is driven by {self._pin(path.driver[fet])}" if path.driver[fet] else ""
                yield Mistake(
                    f"{role} gate",
                    f"The gate of {fet.reference} ({role}) {what or 'is not driven'}, so "
                    f"{self._pin(output)} cannot stop the {_JOBS[role]}.{self._unfitted(fet.gate)}",
                    f"Connect the gate, now on {fet.gate}, to {output}.",
                    (fet.reference, self.chip),
                )

    def directions(self) -> Iterator[Mistake]:
        outer = {"QDSG": self.path.cell_side, "QCHG": self.path.pack_side}
        for role, fets in self.path.fets.items():
            for fet in fets:
                if fet.p_channel:
                    yield Mistake(
                        f"{role} channel",
                        f"{fet.reference} ({role}) is a P-channel FET, which {self.chip} cannot "
                        "turn on.",
                        "Fit an N-channel FET.",
                        (fet.reference,),
                    )
                elif not self.wiring.linked(fet.source, outer[role]):
                    yield Mistake(
                        f"{role} backwards",
                        f"{fet.reference} ({role}) is in backwards: its drain is on {fet.drain}. "
                        f"Its body diode carries the {_JOBS[role]} current that it should stop.",
                        f"Swap its drain and source, so that its source is on {outer[role]}.",
                        (fet.reference,),
                    )

    def ground(self) -> Iterator[Mistake]:
        vss, minus = self.pins["VSS"], self.pack.minus
        if any(self.wiring.linked(net, minus) for net in self._reached("VSS")):
            return
        place = f"on {vss}"
        if self.wiring.linked(vss, self.path.pack_side):
            place += ", the pack's minus, so the FETs cut the chip off from the cell"
        yield Mistake(
            "VSS",
            f"{self._pin('VSS')} is not on the cells' minus. It is {place}.",
            f"Connect it and its capacitors to {minus}.",
            (self.chip,),
        )

    def feeds(self) -> Iterator[Mistake]:
        family, wiring = self.part.family, self.wiring
        tap_of = dict(zip(family.taps.pins, self.pack.taps, strict=False))
        misplaced = []
        for pin, feed in self.pack.feeds.items():
            unfitted = [item.reference for item in feed.through if not item.listing.fitted]
            if wiring.linked(self.pins[pin], self.pack.minus):
                links = wiring.links_between(self.pins[pin], self.pack.minus)
                names = [link.reference for link in links]
                yield Mistake(
                    pin,
                    f"{self._pin(pin)} is shorted to the cells' minus"
                    + (f" through {_listed(names)}." if names else "."),
                    "Remove the short. If a link is an option, mark it DNP.",
                    (self.chip, *names),
                )
            elif feed.net is None or unfitted:
                cause = f" {_listed(unfitted)} is marked as not fitted." if unfitted else ""
                yield Mistake(
                    pin,
                    f"{self._pin(pin)} is not connected to a cell.{cause}",
                    "Connect it to its cell through a resistor.",
                    (self.chip, *unfitted),
                )
            elif pin in tap_of and not wiring.linked(feed.net, tap_of[pin]):
                misplaced.append(f"{pin} reads {feed.net}")
            yield from self._backwards_diodes(pin, feed.through)
        if misplaced:
            order = ", ".join(f"{pin} to {net}" for pin, net in tap_of.items())
            yield Mistake(
                "taps",
                f"The cells reach {self.chip} in the wrong order: {_listed(misplaced)}.",
                f"Connect them from the bottom cell up: {order}.",
                (self.chip,),
            )

    def _backwards_diodes(self, pin: str, through: Sequence[Item]) -> Iterator[Mistake]:
        net = self.pins[pin]
        for item in through:
            if item.kind == "diode" and diode_nets(item)[0] == net:
                yield Mistake(
                    f"{pin} diode",
                    f"{item.reference} is in backwards, so it blocks the supply of {self.chip}.",
                    "Turn it round, with its cathode towards the chip.",
                    (item.reference,),
                    certain=has_named_poles(item),
                    blocks_runs=has_named_poles(item),
                )
            net = item.other_end(net)

    def cell_count(self) -> Iterator[Mistake]:
        select = self.part.family.taps.select
        if not select:
            return
        is_low = any(self.wiring.linked(net, self.pack.minus) for net in self._reached(select.pin))
        count = len(self.pack.taps)
        chosen = select.cells_when_low if is_low else max(self.part.family.cells)
        if chosen != count:
            yield Mistake(
                select.pin,
                f"{self._pin(select.pin)} selects {chosen} cells, but the taps are wired for "
                f"{count}.",
                f"Pull {select.pin} to VSS for {select.cells_when_low} cells, and leave it open "
                "otherwise.",
                (self.chip,),
            )

    def _through(self, pin: str) -> tuple[str, tuple[str, ...]]:
        """The words for a pin's resistors, and their references with the chip's."""
        roles = [items for items in self.played.values() if items[0].kind == "resistor"]
        names = [item.reference for items in roles for item in items if self.pins[pin] in item.nets]
        if self.pins[pin] in self.pack.by_name().values():
            names = []
        return f", through {_listed(names)}," if names else "", (self.chip, *names)

    def load_pin(self) -> Iterator[Mistake]:
        if "VM" not in self.pins or self.bypassed:
            return
        wiring, pack = self.wiring, self.pack
        reached = self._reached("VM")
        through, references = self._through("VM")
        ports = [
            port
            for port in (pack.load, pack.charger)
            for net in reached
            if wiring.linked(net, port)
        ]
        if not ports:
            far = list(reached)[-1]
            place = f"is{through} on {far}" if len(wiring.on(far)) > 1 else "is not connected"
            yield Mistake(
                "VM",
                f"{self._pin('VM')} {place}, and not on the pack's minus, so the chip cannot see "
                f"the load or the charger.{self._unfitted(self.pins['VM'])}",
                f"Connect it to {pack.load} through a resistor.",
                references,
            )
        elif self.pins["VM"] in ports:
            yield Mistake(
                "VM",
                f"{self._pin('VM')} is straight on {self.pins['VM']}, with no resistor to limit "
                "its current when a charger is reversed.",
                "Put the datasheet's resistor in series.",
                references,
                blocks_runs=False,
            )

    def current_pin(self) -> Iterator[Mistake]:
        if "VINI" not in self.pins:
            return
        wiring = self.wiring
        through, references = self._through("VINI")
        reached = self._reached("VINI")
        on_path = [net for net in reached if wiring.linked(net, self.path.cell_side)]
        vss = next((n for n in self._reached("VSS") if wiring.linked(n, self.pack.minus)), None)
        if vss is None:
            return  # that mistake is reported already
        shunts = self.played.get("RSENSE", [])
        fix = (
            f"Connect VINI through a resistor to {self.path.cell_side}, and VSS to "
            f"{self.pack.minus}."
        )
        if len(reached) == 1 and not on_path:
            problem = f"is not connected.{self._unfitted(self.pins['VINI'])}"
        elif not on_path:
            return  # it may read the current across the FETs, which the simulation shows
        elif not shunts:
            problem = "has no sense resistor to read, so no overcurrent can trip."
            fix = f"Fit a sense resistor between the cells' minus and {self._role('QDSG')}."
        elif not any(shunts[0] in wiring.links_between(vss, net) for net in on_path):
            names = _listed([item.reference for item in shunts])
            problem = (
                f"is{through} on the same side of {names} (RSENSE) as VSS, so it reads nothing."
            )
            references += tuple(item.reference for item in shunts)
        else:
            steps = wiring.linked_nets(self.pack.minus)
            if steps[vss] < max(steps[net] for net in on_path):
                return
            problem = "and VSS are swapped across the sense resistor, so it reads the wrong sign."
        yield Mistake("VINI", f"{self._pin('VINI')} {problem}", fix, references)

    def open_pins(self) -> Iterator[Mistake]:
        """A capacitor that is missing from the supply pin lets a short circuit reset the chip."""
        pin = self.part.family.supply.pin
        net = self.pins[pin]
        if self.pack.feeds[pin].net is None:
            return
        if not self.wiring.on(net, "capacitor"):
            names = [item.reference for item in self.wiring.on(net, "capacitor", fitted=False)]
            cause = f" {_listed(names)} is marked as not fitted." if names else ""
            yield Mistake(
                f"{pin} capacitor",
                f"{self._pin(pin)} has no capacitor to hold it up during a short circuit.{cause}",
                "Fit the datasheet's capacitor between that pin and VSS.",
                (self.chip, *names),
                certain=False,
                blocks_runs=False,
            )
        elif not any(self.pins["VSS"] in each.nets for each in self.wiring.on(net, "capacitor")):
            capacitor = self.wiring.on(net, "capacitor")[0]
            if self.wiring.linked(capacitor.other_end(net), self.path.pack_side):
                yield Mistake(
                    f"{pin} capacitor",
                    f"{capacitor.reference} runs from {self._pin(pin)} to the pack's minus, and "
                    "not to VSS, so every step of the load reaches the chip's supply.",
                    f"Connect it to {self.pins['VSS']}.",
                    (capacitor.reference,),
                    blocks_runs=False,
                )
        if not self.pack.feeds[pin].through:
            yield Mistake(
                f"{pin} resistor",
                f"{self._pin(pin)} is straight on the cells, with no resistor to filter it or to "
                "limit its current.",
                "Put the datasheet's resistor in series.",
                (self.chip,),
                certain=False,
                blocks_runs=False,
            )


def _references(fets: Sequence[Channel]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.reference for each in fets))


def _listed(names: Sequence[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
