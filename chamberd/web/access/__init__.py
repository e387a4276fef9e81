"""Who may do what over HTTP. Nothing here knows of the daemon, so any chamberd server can stand behind it."""

from chamberd.web.access.application import guarded_app as guarded_app
from chamberd.web.access.gate import ENGINEER as ENGINEER
from chamberd.web.access.gate import OPERATOR as OPERATOR
from chamberd.web.access.gate import VIEWER as VIEWER
from chamberd.web.access.gate import Audit as Audit
from chamberd.web.access.gate import Caller as Caller
from chamberd.web.access.gate import Gate as Gate
from chamberd.web.access.gate import Person as Person
from chamberd.web.access.listener import Listener as Listener
from chamberd.web.access.users import users_path as users_path
