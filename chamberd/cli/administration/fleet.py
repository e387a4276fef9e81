"""Commands for a plant and for those who keep its machines: `hub`, `notify` and `restore`."""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import SiteFile
from chamberd.cli.output import Exit, refusing
from chamberd.config.problems import refusal


def hub(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Settings; the options override them.")] = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="By default mqtt://127.0.0.1:1883.")] = None,
    db: Annotated[
        str | None, typer.Option(metavar="FILE|URL", help="A file, by default hub.db, or postgresql://user@host/name.")
    ] = None,
    listen: Annotated[str | None, typer.Option(metavar="ADDR", help="Where to serve: 127.0.0.1:8090.")] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Collect this site only; repeatable.")] = None,
) -> None:
    """Collect the records of many daemons through MQTT, and serve the fleet page."""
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


def notify(site: SiteFile) -> None:
    """Send a test message to each of a site's receivers. Exit status 3: one did not accept it."""
    from chamberd.cli.inputs import load_inputs

    with refusing():
        loaded = load_inputs(site, None, None, None).site
        if not loaded.notify:
            raise refusal(site, "has no receiver; add a table such as [notify.shift] with a url")
        from chamberd.integrations.notifier import Notifier

        notifiers = {name: Notifier(loaded, name, settings) for name, settings in loaded.notify.items()}
    accepted = {name: notifier.send_test() for name, notifier in notifiers.items()}
    for name, done in accepted.items():
        print(f"{name}: {'sent' if done else 'NOT ACCEPTED; `apprise -vv -b test URL` shows why'}")
    raise typer.Exit(Exit.SUCCESS if all(accepted.values()) else Exit.NOT_COMPLETED)


def restore(
    site: SiteFile,
    backup: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")],
    same_site: Annotated[
        bool, typer.Option("--same-site", help="The backup is this site's own, although the site was renamed.")
    ] = False,
) -> None:
    """Put a backup in the place of the site's database, which is kept beside it. The daemon must be stopped."""
    from chamberd.cli.administration.backup import restore_backup

    with refusing():
        restore_backup(site, backup, same_site=same_site)


COMMANDS = (hub, notify, restore)
