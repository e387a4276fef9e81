"""The options of `reload`, `backup`, `restore`, `notify` and `hub`."""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Json, SiteFile
from chamberd.cli.output import Exit, refusing
from chamberd.config.problems import refusal


def reload(site: SiteFile, as_json: Json = False) -> None:
    """Apply the edited site file to the running daemon.

    Chambers that are in use continue without a break.
    """
    from chamberd.cli.administration.reload import reload_site

    with refusing(as_json):
        raise typer.Exit(reload_site(site, as_json))


def backup(
    site: SiteFile, target: Annotated[Path, typer.Argument(metavar="FILE", help="A new file for the copy.")]
) -> None:
    """Copy the site's database, also during a run."""
    from chamberd.cli.administration.backup import back_up

    with refusing():
        back_up(site, target)


def restore(
    site: SiteFile,
    backup: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `chamberd backup` has made.")],
    same_site: Annotated[
        bool, typer.Option("--same-site", help="Accept a backup that was made before the site was renamed.")
    ] = False,
) -> None:
    """Replace the site's database with a backup.

    Stop the daemon first. The replaced database is kept in the same folder.
    """
    from chamberd.cli.administration.backup import restore_backup

    with refusing():
        restore_backup(site, backup, same_site=same_site)


def notify(site: SiteFile) -> None:
    """Send a test message to each receiver of notifications.

    The exit status is 3 if a receiver did not accept the message.
    """
    from chamberd.cli.inputs import read_site

    with refusing():
        loaded = read_site(site)
        if not loaded.notify:
            raise refusal(site, "has no receiver; add a table such as [notify.shift] with a url")
        from chamberd.integrations.notifier import Notifier

        notifiers = {name: Notifier(loaded, name, settings) for name, settings in loaded.notify.items()}
    accepted = {name: notifier.send_test() for name, notifier in notifiers.items()}
    for name, done in accepted.items():
        print(f"{name}: {'sent' if done else 'NOT ACCEPTED; `apprise -vv -b test URL` shows why'}")
    raise typer.Exit(Exit.SUCCESS if all(accepted.values()) else Exit.NOT_COMPLETED)


def hub(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The hub's settings. Options override them.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this MQTT broker. The default is mqtt://127.0.0.1:1883.")
    ] = None,
    db: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|URL",
            help="Keep the records in this file, or at postgresql://user@host/name. The default is hub.db.",
        ),
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="ADDR", help="Serve at this address. The default is 127.0.0.1:8090.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Collect only this site. You can repeat this option.")
    ] = None,
) -> None:
    """Collect the records of many daemons, and show them together."""
    from chamberd.config.hub import load_hub
    from chamberd.hub.service import serve_hub
    from chamberd.integrations.logs import JsonLog, json_wanted

    with refusing():
        settings = load_hub(file, broker=broker, database=db, listen=listen, sites=only)
        if not (as_json := json_wanted()):
            logging.basicConfig(format="%(message)s")
            logging.getLogger("chamberd").setLevel(logging.INFO)
        with JsonLog() if as_json else nullcontext():
            serve_hub(settings)
