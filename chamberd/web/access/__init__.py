"""Who may do what over HTTP. Nothing here knows of the daemon, so any chamberd server can stand behind it.

The web libraries are loaded with the first name that needs them, so that `chamberd check` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from chamberd.web.access.users import users_path as users_path

if TYPE_CHECKING:
    from chamberd.web.access.application import guarded_app as guarded_app
    from chamberd.web.access.gate import ENGINEER as ENGINEER
    from chamberd.web.access.gate import OPERATOR as OPERATOR
    from chamberd.web.access.gate import VIEWER as VIEWER
    from chamberd.web.access.gate import Audit as Audit
    from chamberd.web.access.gate import Caller as Caller
    from chamberd.web.access.gate import Gate as Gate
    from chamberd.web.access.gate import Person as Person
    from chamberd.web.access.listener import Listener as Listener
else:
    _MODULES = {"guarded_app": "application", "Listener": "listener"}
    _MODULES |= dict.fromkeys(("ENGINEER", "OPERATOR", "VIEWER", "Audit", "Caller", "Gate", "Person"), "gate")

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(name)
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
