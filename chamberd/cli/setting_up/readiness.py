"""What `serve` would refuse, found with its own checks but without its lock, its port or any instrument."""

import os
from dataclasses import replace

from chamberd.config.problems import InputError, Problem, Problems
from chamberd.config.site import Site
from chamberd.config.site.http import Http
from chamberd.config.site.secrets import Secret
from chamberd.daemon.lock import check_lockable, lock_path
from chamberd.daemon.stopping.last_site import check_no_daemon
from chamberd.web.access.preconditions import check_address, starting_accounts, tls_files
from chamberd.web.access.users import users_path


def check_ready_to_serve(site: Site, errors: Problems) -> list[Problem]:
    """Returns warnings, for what may be different when the service starts: its user, environment and network."""
    warnings, http, folder = Problems(site.path), site.http or Http(), site.path.parent
    with errors.gathering():
        check_lockable(site.database)
        lock = lock_path(site.database)
        if not os.access(lock if os.path.lexists(lock) else lock.parent, os.W_OK):
            warnings.add("site.database", f"you may not write {lock}; see that the daemon's user may")
    with errors.gathering():
        starting_accounts(http, users_path(http, folder, site.database))
    with errors.gathering():
        tls_files(http, folder)
    if site.mqtt or site.notify:
        from chamberd.integrations.services import Services

        with errors.gathering():
            Services(_with_stand_ins(site, warnings), simulated=False)
    with warnings.gathering():
        check_address(http.listen)
    try:
        check_no_daemon(site, simulated=False)
    except InputError:
        warnings.add("", "a daemon is running with this site; `chamberd reload` makes it take the file as it is now")
    if "CHAMBERD_LOG_FORMAT" in os.environ:
        from chamberd.integrations.logs import json_wanted

        with warnings.gathering():
            json_wanted()
    return warnings.found


def _with_stand_ins(site: Site, warnings: Problems) -> Site:
    """A secret that only the service's environment has must not hide the mistakes around it."""

    def usable(secret: Secret | None, place: str) -> Secret | None:
        if secret is None or secret.origin != "env" or os.environ.get(secret.written, "").strip("\r\n"):
            return secret
        warnings.add(place, f"the environment variable {secret.written} is not set here; `serve` needs it")
        return Secret("text", "json://127.0.0.1/")  # serves as a password and as a receiver's URL

    mqtt = site.mqtt and site.mqtt.model_copy(update={"password": usable(site.mqtt.password, "mqtt.password")})
    notify = {
        name: each.model_copy(update={"url": usable(each.url, f"notify.{name}.url")})
        for name, each in site.notify.items()
    }
    return replace(site, mqtt=mqtt, notify=notify)
