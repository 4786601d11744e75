from pathlib import Path

import click

from .. import units
from ..reports.terminal import columns
from .shared import PATH, echo_lines, parsed


@click.command()
@click.argument("scenario", required=False)
@click.option("--fault", metavar="RULE_ID", help="Break this rule, and no other.")
@click.option("--near-miss", metavar="RULE_ID", help="Come close to breaking this rule.")
@click.option(
    "--samplerate", metavar="RATE", callback=parsed(units.hertz), help="Default: one that suits the scenario."
)
@click.option(
    "-f",
    "--format",
    "form",
    type=click.Choice(["sr", "vcd", "saleae-csv", "saleae-bin", "saleae-table"]),
    help="Default: by the name of -o. One with no ending is a folder of saleae-bin.",
)
@click.option("-o", "--output", type=PATH, help="The capture to write.")
def simulate(
    scenario: str | None,
    fault: str | None,
    near_miss: str | None,
    samplerate: float | None,
    form: str | None,
    output: Path | None,
) -> None:
    """Write a simulated capture of a working or a faulty board. With no SCENARIO, list them."""
    from ..simulate import SCENARIOS, find_scenario
    from ..simulate.writers import write

    if scenario is None:
        echo_lines(columns([(name, each.about) for name, each in SCENARIOS.items()]))
        return
    found = find_scenario(scenario, fault or near_miss)
    if fault and near_miss:
        raise click.UsageError("Give --fault or --near-miss, not both.")
    if output is None:
        raise click.UsageError("Say where to write the capture, with -o FILE.")
    waveform = found.run(fault or near_miss, near=bool(near_miss))
    waveform.rate = samplerate or waveform.rate
    if write(waveform, output, form) == "saleae-bin":
        names = ", ".join(f"{n} {name}" for n, name in enumerate([*waveform.lines, *waveform.rails]))
        click.echo(f"Wrote the simulated {output}. This format holds no names; its channels are {names}.")
        return
    devices = "".join(f" -d {device}" for device in waveform.devices)
    click.echo(f"Wrote the simulated {output}. Try: buslint {waveform.command.format(output)}{devices}")
