"""Parts that follow from the currents and voltages: enough FETs and cells, and each rating."""

import math

from cmsim.analysis.check.context import MOST_PARALLEL, CheckContext
from cmsim.analysis.check.windows import ROUNDING, senses_across_fets
from cmsim.analysis.sizing.currents import MOST_FETS
from cmsim.analysis.sizing.draft import Change, Draft, cells_in_parallel, file_text
from cmsim.analysis.sizing.heating import fets_needed, lasting_current
from cmsim.design.board import FET_ROLES, THERMISTOR
from cmsim.parts.fets import builtin_fet, fet_names

WATTS = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 75, 100, 150, 200, 300, 500)

_VOLTS = (10, 16, 25, 35, 50, 63, 100)
_VOLTAGE_MARGIN = 1.25
_EASY_RATE = 2.0  # C; one cell of any model gives this much


def name_parts(draft: Draft) -> None:
    """Write out the typical application's values, so that the file is a whole BOM."""
    design = draft.design
    least_volts = _VOLTAGE_MARGIN * CheckContext(design).highest_voltage
    for name, fitted in design.components.items():
        if fitted.origin != "typical" or name == THERMISTOR:
            continue
        rating = ""
        if fitted.unit == "F":
            stated = design.part.bom.get(name)
            volts = max(least_volts, (stated and stated.voltage) or 0.0)
            rating = file_text(usual_rating(_VOLTS, volts), "V")
        draft.pick(draft.value(name, fitted.value, rating))
    for role, fet in design.fets.items():
        if fet.stand_in and draft.is_free(f"{role}.model"):
            draft.pick({f"{role}.model": fet.name})
    if design.diode and draft.is_free("D1.model"):
        draft.pick({"D1.model": design.diode.name})


def size_fet_voltages(draft: Draft) -> None:
    """Block the voltage of a string of packs, of a faulty charger, and of braking."""
    design, needs = draft.design, draft.design.requirements
    pack = CheckContext(design).highest_voltage
    blocked = {"QDSG": pack * (needs.series_packs or 1), "QCHG": pack}
    if needs.faulty_charger and needs.faulty_charger.voltage < 0:
        blocked["QDSG"] = max(blocked["QDSG"], pack - needs.faulty_charger.voltage)
    elif needs.faulty_charger:
        blocked["QCHG"] = max(blocked["QCHG"], needs.faulty_charger.voltage)
    if needs.braking:
        blocked["QCHG"] = max(blocked["QCHG"], needs.braking.voltage)
    if senses_across_fets(design):  # these two are one dual FET, so they stay alike
        blocked = dict.fromkeys(FET_ROLES, max(blocked.values()))
    for role, volts in blocked.items():
        while (draft.design.fets[role].vds or math.inf) < _VOLTAGE_MARGIN * volts:
            stronger = next_higher_vds(draft, role)
            if not stronger:
                break
            draft.pick(stronger)


def next_higher_vds(draft: Draft, role: str) -> Change:
    """The change to the next built-in FET that blocks more, and conducts no worse."""
    fet = draft.design.fets[role]
    if not (draft.is_free(f"{role}.model") and fet.vds and fet.on_resistance):
        return {}
    for model in map(builtin_fet, fet_names()):
        blocks_more = (model.vds or 0.0) > fet.vds
        if blocks_more and (model.on_resistance or math.inf) <= fet.on_resistance:
            return {f"{role}.model": model.name}
    return {}


def size_cells_for_ratings(draft: Draft) -> None:
    """Put cells in parallel only if one is rated for less than the load or the charger."""
    if not draft.is_free("cell.parallel"):
        return
    cell, needs = draft.design.cell, draft.design.requirements
    count = 1.0
    if needs.load_current and cell.max_current:
        count = max(count, needs.load_current / cell.max_current)
    if needs.charger and cell.max_charge_current:
        count = max(count, needs.charger.current / cell.max_charge_current)
    if count > 1 + ROUNDING:
        draft.pick({"cell.parallel": min(math.ceil(count - ROUNDING), MOST_PARALLEL)})


def size_power_path(draft: Draft) -> None:
    """Size the shunt, FETs and cells for any current that a chip allows, until it trips."""
    design = draft.design
    context = CheckContext(design)
    if draft.is_free("RSENSE"):
        shunt = design.components["RSENSE"]
        watts = usual_rating(WATTS, lasting_current(context) ** 2 * shunt.high)
        draft.pick(draft.value("RSENSE", shunt.value, f"{max(watts, shunt.power or 0.0):g}W"))
    if not senses_across_fets(design):  # there, more FETs would raise the trip currents
        for role in FET_ROLES:
            count = min(math.ceil(fets_needed(context, role)), MOST_FETS)
            if draft.is_free(f"{role}.parallel") and count > design.fets[role].parallel:
                draft.pick({f"{role}.parallel": count})
    _size_stand_in_cells(draft)


def _size_stand_in_cells(draft: Draft) -> None:
    """For a heavy load, put enough built-in cells in parallel to drive each trip current."""
    if draft.cell_is_described or not draft.is_free("cell.parallel"):
        return
    needs = draft.design.requirements
    heaviest = max(needs.load_current or 0.0, needs.peak_load.current if needs.peak_load else 0.0)
    if heaviest <= _EASY_RATE * draft.given.cell.capacity and not draft.design.motor:
        return
    single = draft.design.with_changes({"cell.parallel": 1})
    count = CheckContext(single).cells_needed
    if count > cells_in_parallel(draft.design):
        draft.pick({"cell.parallel": count})


def usual_rating(ratings: tuple[float, ...], least: float) -> float:
    """The first of the usual ratings that is enough, or else the last."""
    return next((rating for rating in ratings if rating >= least), ratings[-1])
