"""The keys that describe a FET or a diode under a design file's [bom]."""

from functools import partial
from typing import Annotated

from pydantic import BeforeValidator

from cmsim.design.fields import (
    KelvinPerWatt,
    Names,
    Text,
    Volts,
    whole_number,
)
from cmsim.formats.schema import Table, quantity
from cmsim.parts.fets import MAX_PARALLEL


class DeviceTable(Table):
    """A built-in model, or one from a vendor's file."""

    model: Text | None = None
    file: Text | None = None
    pins: Names | None = None


class FetTable(DeviceTable):
    """A FET, and the ratings of one device."""

    parallel: Annotated[int, BeforeValidator(partial(whole_number, most=MAX_PARALLEL))] | None = (
        None
    )
    on_resistance: Annotated[float, quantity("Ohm", 1e-4, 1)] | None = None
    ciss: Annotated[float, quantity("F", 1e-11, 1e-7)] | None = None
    vds: Volts | None = None
    vgs: Volts | None = None
    avalanche_energy: Annotated[float, quantity("J", 1e-9, 1e3)] | None = None
    max_temperature: Annotated[float, quantity("C", 25, 400)] | None = None
    rth_jc: KelvinPerWatt | None = None
    rth_ja: KelvinPerWatt | None = None
    thermal_time: Annotated[float, quantity("s", 1e-6, 100)] | None = None


class DiodeTable(DeviceTable):
    """A diode, and its ratings. The forward voltage is at 1 mA."""

    forward_voltage: Annotated[float, quantity("V", 0.01, 5)] | None = None
    reverse_voltage: Volts | None = None
