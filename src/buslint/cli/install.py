from pathlib import Path

import click

from ..plugins import hosts, installer
from .shared import PATH


@click.command()
@click.argument("host", type=click.Choice(list(hosts.NEXT_STEPS), case_sensitive=False))
@click.option("--to", "folder", type=PATH, metavar="DIR", help="Default: where the host looks.")
@click.option("--uninstall", "--undo", is_flag=True, help="Remove what an earlier install put there.")
def install(host: str, folder: Path | None, uninstall: bool) -> None:
    """Put the decoders into PulseView or DSView, or the analyzers into Logic 2."""
    target = (folder or hosts.default_folder(host)).absolute()
    if target.is_file():
        raise click.BadParameter(f"{target} is a file, not a folder.", param_hint="--to")
    plugins = hosts.plugins(host, target)
    if uninstall:
        click.echo(
            f"Removed buslint from {target}." if installer.uninstall(plugins) else f"Nothing to remove in {target}."
        )
        return
    installer.install(plugins)
    names = "the extension" if host == "logic2" else ", ".join(path.name for path in plugins)
    click.echo(f"Installed {names} in {target}.")
    if folder and host == "pulseview":
        click.echo(f"PulseView and sigrok-cli look there when SIGROKDECODE_DIR={target} is set.")
    click.echo(hosts.NEXT_STEPS[host].format(folder=target / "extension.json"))
