"""Says why a protector has no pair of FETs that cmsim can simulate."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from cmsim.design.imported.transistors import Channel
from cmsim.design.imported.wiring import Wiring
from cmsim.errors import InputError


class NotSwitching(InputError):
    """The protector does not switch the pack's minus lead, so cmsim cannot simulate it."""


def refuse_high_side(
    wiring: Wiring, chip: str, pins: Mapping[str, str], fets: Sequence[Channel], ground: str
) -> None:
    """Refuse FETs that lie at the chip's supply, and not at its ground."""
    groups = wiring.ends(*fets)
    supply = pins.get("VDD") or pins.get("VCC") or ""
    # With the supply pin straight on N-channel FETs, it is more likely swapped with VSS.
    if ground in groups or (wiring.group(supply) in groups and not fets[0].p_channel):
        return
    if any(wiring.group(net) in groups for net in wiring.near([supply], most=2)):
        raise _high_side(chip, fets)


def refuse_unfitted(wiring: Wiring, chip: str, pins: Mapping[str, str]) -> None:
    """Say so if the FETs are missing only because of a DNP mark."""
    for net in wiring.near([pins["CO"], pins["DO"]]):
        for item in wiring.on(net, "FET", fitted=False):
            if net not in item.outlets:  # so it is a gate
                raise InputError(
                    f"{item.reference} is marked as not fitted, so {chip} lacks a discharge FET "
                    "or a charge FET. Remove the mark."
                )


def why_no_pair(
    wiring: Wiring, chip: str, driven: Sequence[Channel], ground: str, named: Collection[str]
) -> InputError:
    """The error for a chip that drives only these FETs. `named` has those that [roles] gives."""
    if named:
        return InputError(
            f"roles: {', '.join(sorted(named))} cannot be QDSG and QCHG, which must be two fitted "
            "FETs in series. Correct [roles]."
        )
    grounded = [fet for fet in driven if ground in wiring.ends(fet)]
    if grounded:
        return InputError(
            f"{chip} drives {grounded[0].reference}, but no second FET is in series with it. "
            "cmsim needs a discharge FET and a charge FET. Check that both are fitted, and that "
            "their drains are joined."
        )
    if len(driven) > 1 and all(fet.p_channel for fet in driven):
        return _high_side(chip, driven)
    return NotSwitching(
        f"{chip} only detects voltage, and switches nothing: its outputs drive no FETs in the "
        "pack's minus lead, so there is no protection circuit to simulate."
    )


def _high_side(chip: str, fets: Iterable[Channel]) -> NotSwitching:
    names = " and ".join(sorted({fet.reference for fet in fets}))
    return NotSwitching(
        f"{chip} switches the high side, with {names} in the pack's plus lead. cmsim simulates "
        "only protectors that switch the minus lead with two N-channel FETs."
    )
