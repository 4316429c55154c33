"""A schematic as a graph to search: which components lie on each net, and what joins the nets."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from cmsim.design.imported.kinds import LINKS, Kind, is_named, kind_of
from cmsim.design.imported.transistors import Channel, Package, read_package
from cmsim.design.imported.values import read_listing
from cmsim.formats.boards.model import Component, Schematic
from cmsim.formats.boards.nets import Groups
from cmsim.formats.bom.model import Listing

LINK_OHMS = 1.0  # a resistor under this is a shunt or a link, and may carry the pack's current
IN_SERIES: tuple[Kind, ...] = ("resistor", "inductor", *LINKS, "diode", "zener")
OUTSIDE: tuple[Kind, ...] = ("connector", "battery", "test point")


@dataclass(frozen=True, eq=False)
class Item:
    """A component, with its kind and value. Nets that copper or a package joins are one."""

    component: Component
    kind: Kind
    listing: Listing
    package: Package | None = None

    @property
    def reference(self) -> str:
        """Its reference, such as R12."""
        return self.component.reference

    @property
    def nets(self) -> tuple[str, ...]:
        """The nets that it touches."""
        return self.component.nets

    @property
    def outlets(self) -> tuple[str, ...]:
        """The nets that it can drive, which are all but a FET's gates."""
        if self.package is None:
            return self.nets
        nets: list[str] = []
        for fet in self.package.channels:
            nets += [fet.drain, fet.source]
        return tuple(dict.fromkeys(nets))

    @property
    def is_zero(self) -> bool:
        """Whether it is a 0 Ω resistor."""
        return self.kind == "resistor" and self.listing.value == 0

    @property
    def is_link(self) -> bool:
        """Whether it is a fuse, a shunt, a coil or a 0 Ω resistor."""
        ohms = self.listing.value
        is_small = self.kind == "resistor" and ohms is not None and ohms < LINK_OHMS
        return len(self.nets) == 2 and (is_small or self.kind in (*LINKS, "inductor"))

    def other_end(self, net: str) -> str:
        """The net at the other pin of a component with two."""
        return self.nets[-1] if net == self.nets[0] else self.nets[0]


class Wiring:
    """The components of a schematic, and ways to follow its nets.

    Attributes:
        items: Every component, by its reference.
        channels: Every FET that is fitted.
        is_partial: Whether the file is only one sheet of a schematic.
    """

    def __init__(self, schematic: Schematic, chip: Component, outputs: Collection[str]) -> None:
        """`outputs` has the nets at the chip's CO and DO. They help to find unnamed gates."""
        self.file = schematic.path.name
        self.is_partial = schematic.is_partial
        items = [self._item(component, chip) for component in schematic.components]
        self._index(items)

        # A FET's pins are known only once the nets near the outputs are.
        steps, open_nets = self.near(outputs, most=3), _open_nets(schematic)
        for index, item in enumerate(items):
            if item.component is not chip:
                items[index] = _with_package(item, steps, open_nets)

        # From here on, the nets that copper or a package joins have one name.
        self._names = _merged_names(items, schematic.labels)
        self._index([self._renamed(item) for item in items])
        self.labels: dict[str, list[str]] = defaultdict(list)
        for net, labels in schematic.labels.items():
            self.labels[self.net(net)] += labels

        self.channels: list[Channel] = []
        self._groups = Groups()
        for item in self.items.values():
            if item.listing.fitted and item.package:
                self.channels += item.package.channels
            if item.listing.fitted and item.is_link:
                self._groups.join(*item.nets)

    def _item(self, component: Component, chip: Component) -> Item:
        kind = "other" if component is chip else kind_of(component)
        listing = read_listing(component, kind, self.file)
        if kind == "inductor" and listing.value is None:
            kind = "bead"
        return Item(component, kind, listing)

    def _index(self, items: Iterable[Item]) -> None:
        self.items = {item.reference: item for item in items}
        self._on_net: dict[str, list[Item]] = defaultdict(list)
        for item in self.items.values():
            for net in item.nets:
                self._on_net[net].append(item)

    def _renamed(self, item: Item) -> Item:
        pins = tuple(pin._replace(net=self.net(pin.net)) for pin in item.component.pins)
        package = item.package
        if package:
            channels = []
            for fet in package.channels:
                drain, gate, source = map(self.net, (fet.drain, fet.gate, fet.source))
                channels.append(fet._replace(drain=drain, gate=gate, source=source))
            package = package._replace(channels=tuple(channels))
        return replace(item, component=replace(item.component, pins=pins), package=package)

    def net(self, name: str) -> str:
        """The name of a schematic's net here, where it may be merged with others."""
        return self._names.get(name, name)

    def on(self, net: str, *kinds: Kind, fitted: bool = True) -> list[Item]:
        """The components on a net, of these kinds or of any. `fitted=False` gives the others."""
        found = []
        for item in self._on_net.get(net, ()):
            if item.listing.fitted == fitted and (not kinds or item.kind in kinds):
                found.append(item)
        return found

    def two_pin(self, nets: Iterable[str], kind: Kind, without: Collection[Item]) -> list[Item]:
        """The components of a kind that lead from any of these nets to one other net."""
        found = []
        for net in nets:
            found += [item for item in self.on(net, kind) if len(item.nets) == 2]
        return [item for item in dict.fromkeys(found) if item not in without]

    def group(self, net: str) -> str:
        """One name for all the nets that links join."""
        return str(self._groups.root(net))

    def ends(self, *fets: Channel) -> set[str]:
        """The groups at the drains and the sources of FETs."""
        groups = set()
        for fet in fets:
            groups |= {self.group(fet.drain), self.group(fet.source)}
        return groups

    def linked(self, first: str, second: str) -> bool:
        """Whether two nets are the same, or only links lie between them."""
        return self.group(first) == self.group(second)

    def steps_from(
        self,
        start: Iterable[str],
        through: Callable[[Item], bool],
        *,
        most: int = 1000,
        stop: Callable[[str], bool] = lambda _: False,
    ) -> dict[str, int]:
        """How many components lie between `start` and each net that can be reached, nearest first.

        The search crosses the components that `through` accepts. It never enters a `stop` net, and
        never leaves a FET by its gate.
        """
        steps = dict.fromkeys(start, 0)
        waiting = list(steps)
        for net in waiting:  # the list grows as nets are reached
            if steps[net] == most:
                break
            for item in filter(through, self.on(net)):
                for other in item.outlets:
                    if other not in steps and not stop(other):
                        steps[other] = steps[net] + 1
                        waiting.append(other)
        return steps

    def near(self, start: Iterable[str], most: int = 1) -> dict[str, int]:
        """These nets, and those that lie behind at most `most` resistors, diodes or links."""
        return self.steps_from(start, lambda item: item.kind in IN_SERIES, most=most)

    def linked_nets(self, net: str) -> dict[str, int]:
        """The nets that links join to this one, with how many links lie between."""
        return self.steps_from([net], lambda item: item.is_link)

    def switched_nets(self, net: str, without: Collection[str]) -> list[str]:
        """The nets that links, switches and FETs can join to this one, except those `without`."""
        nets, seen = [net], {net}
        for near in nets:  # the list grows as nets are reached
            for item in self.on(near):
                conducts = item.is_link or item.kind == "switch" or item.package
                if conducts and near in item.outlets and item.reference not in without:
                    nets += [other for other in item.outlets if other not in seen]
                    seen.update(item.outlets)
        return nets

    def links_between(self, first: str, second: str) -> Iterator[Item]:
        """The links on the shortest ways from one net to another, so also those in parallel."""
        if not self.linked(first, second):
            return
        from_first, from_second = self.linked_nets(first), self.linked_nets(second)
        shortest = from_first.get(second)
        for net, steps in from_first.items():
            for item in self.on(net):
                onward = from_second.get(item.other_end(net))
                if item.is_link and onward is not None and steps + 1 + onward == shortest:
                    yield item


def nets_of(items: Iterable[Item]) -> list[str]:
    """The nets that components touch, each once."""
    nets: list[str] = []
    for item in items:
        nets += item.nets
    return list(dict.fromkeys(nets))


def references(items: Iterable[Item]) -> tuple[str, ...]:
    """The references of components."""
    return tuple(item.reference for item in items)


def _open_nets(schematic: Schematic) -> set[str]:
    """The nets that have only one pin."""
    uses: Counter[str] = Counter()
    for component in schematic.components:
        uses.update(pin.net for pin in component.pins)
    return {net for net, count in uses.items() if count == 1}


def _with_package(item: Item, steps: Mapping[str, int], open_nets: Collection[str]) -> Item:
    """A FET with its terminals known. An IC with nameless pins is one if both outputs drive it."""
    component = item.component
    nameless = item.kind == "other" and not any(is_named(pin.name) for pin in component.pins)
    if item.kind != "FET" and not (nameless and len(component.pins) in range(4, 10)):
        return item
    package = read_package(component, steps, open_nets)
    if package and (item.kind == "FET" or all(each.gate in steps for each in package.channels)):
        return replace(item, kind="FET", package=package)
    return replace(item, kind="other")


def _merged_names(items: Iterable[Item], labels: Collection[str]) -> dict[str, str]:
    """One name for the nets that copper or a package joins. A label is preferred."""
    groups = Groups()
    merged: list[str] = []
    for item in items:
        if not item.listing.fitted:
            continue
        for nets in _joined_by(item):
            merged += nets
            for net in nets:
                groups.join(nets[0], net)
    best: dict[object, str] = {}
    for net in sorted(merged, key=lambda net: net not in labels):
        best.setdefault(groups.root(net), net)
    return {net: best[groups.root(net)] for net in merged}


def _joined_by(item: Item) -> Iterable[tuple[str, ...]]:
    pins = item.component.pins
    if item.package:
        return item.package.joined
    if item.kind == "resistor" and len(pins) == 4:  # pins 2 and 3 sense what 1 and 4 carry
        return [(pins[0].net, pins[1].net), (pins[2].net, pins[3].net)]
    if item.kind != "copper":
        return []
    # KiCad's jumper of three pads, Bridged12, is closed between its first two.
    words = f"{item.component.symbol} {item.component.footprint} "
    if "Bridged12" in words.replace("Bridged123", ""):
        pins = pins[:2]
    return [tuple(pin.net for pin in pins)]
