"""Who may do what over HTTP. Nothing here knows of the daemon, so any chamberd server can stand behind it."""

from chamberd.web.access.application import guarded_app
from chamberd.web.access.gate import ENGINEER, OPERATOR, VIEWER, Audit, Caller, Gate, Person
from chamberd.web.access.listener import Listener
from chamberd.web.access.users import users_path

__all__ = [
    "ENGINEER",
    "OPERATOR",
    "VIEWER",
    "Audit",
    "Caller",
    "Gate",
    "Listener",
    "Person",
    "guarded_app",
    "users_path",
]
