"""The commands that describe buslint's own devices and rules."""

import textwrap

import click

from ..errors import BuslintError, unknown
from ..reports.terminal import columns
from .shared import echo_lines


@click.command()
@click.argument("device", required=False)
def devices(device: str | None) -> None:
    """List the devices, or one device's roles, options and registers."""
    from ..devices import DEVICES
    from ..devices.spec import find_device

    if device is None:
        echo_lines(columns([(each.name, each.title) for each in DEVICES.values()]))
        return
    found = find_device(device)
    click.echo(f"{found.name}: {found.title}\n\nRoles, and other channel names that are found for them")
    echo_lines(columns([(role.name, role.about, " ".join(role.aliases)) for role in found.roles], "  "))
    click.echo("\nOptions")
    echo_lines(columns([(option.name, option.about) for option in found.options.values()], "  "))
    if registers := {register.name: register for register in found.registers({}).values()}:
        click.echo("\nRegisters")
        rows = [
            (f"0x{each.address:02X}", name, each.access, textwrap.shorten(", ".join(each.by_name), 80))
            for name, each in registers.items()
        ]
        echo_lines(columns(rows, "  "))


@click.command()
@click.argument("name", metavar="[DEVICE|RULE_ID]", required=False)
def rules(name: str | None) -> None:
    """List the built-in rules, or explain one."""
    from ..devices import DEVICES
    from ..rules.loader import builtin_rules, rules_of

    known = builtin_rules()
    if name in known:
        rule = known[name]
        click.echo(f"{rule.id} ({rule.severity})\n")
        needs = ", ".join(need.replace("|", " or ") for need in rule.needs)
        paragraphs = (rule.summary, rule.help, needs and f"Needs probes on: {needs}", f"Source: {rule.source}")
        echo_lines(textwrap.fill(text, 100) for text in paragraphs if text)
    elif name is None or name in DEVICES:
        listed = rules_of(DEVICES[name]) if name else known.values()
        echo_lines(columns([(rule.id, rule.severity, rule.summary) for rule in listed]))
        if not listed:
            click.echo(f"{name} has no built-in rules.")
    else:
        raise BuslintError(unknown("device or rule", name, [*DEVICES, *known]))
