"""The demo's deposit shares for the Dutch model, a variant with fat tails, and physical PDs."""

from pathlib import Path

from sysrisk.demo.files import write_panel
from sysrisk.demo.world import World


def write_inputs(world: World, folder: Path) -> None:
    shares = world.generator("deposits").uniform(0.35, 0.75, (1, len(world.banks)))
    codes = [bank.code for bank in world.banks]
    write_panel(folder, "balance_sheet/deposit_share", world.quarter_ends[:1], codes, shares)
    with (folder / "sysrisk.toml").open("a", encoding="utf-8") as settings:
        settings.write("\n[variants.student_t]\ndof = 6\n")


_DAYS_APART = 20


def write_physical_pds(world: World, folder: Path) -> None:
    """The market's PDs less a risk premium that grows in the crisis."""
    physical = (world.pd / (2 + world.stress[:, None])).clip(min=1e-4)
    codes = [bank.code for bank in world.banks]
    write_panel(folder, "physical_pds", world.days[::_DAYS_APART], codes, physical[::_DAYS_APART])
