import json

import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from chamberd.web.access.users import password_fits, read_accounts
from tests import sites

pytestmark = pytest.mark.long


def test_users_and_tokens_are_kept_beside_the_database(tmp_path):
    site, file = tmp_path / "site.toml", tmp_path / "chamberd.db.users"
    site.write_text(sites.site())

    def run(words, password="", status=0):
        done = CliRunner().invoke(app, [*words.split(), "--site", str(site)], input=f"{password}\n")
        assert done.exit_code == status, done.output
        return done.stdout if status == 0 else done.stderr

    assert "use 10 to 200" in run("users add night-shift --role operator", "short", status=2)
    assert not file.exists()
    assert "everyone needs to log in" in run("users add Night-Shift --role operator", "first password")
    assert "is taken" in run("tokens add night-shift --role viewer", status=2)
    assert "a name is" in run("users add api --role viewer", status=2)
    assert "did you mean 'night-shift'" in run("users remove nightshift", status=2)
    run("users password night-shift", "second password")
    run("users change night-shift --role engineer")
    user = read_accounts(file).users["night-shift"]
    assert (password_fits(user, "first password"), password_fits(user, "second password")) == (False, True)
    assert json.loads(run("users list --json")) == {"users": [{"name": "night-shift", "role": "engineer"}]}
    secret = run("tokens add mes --role operator").strip()
    assert "mes" in run("tokens list")
    assert secret not in file.read_text()
    run("tokens remove mes")
    run("users remove night-shift")
    assert not read_accounts(file)
    file.write_text('{"users": {"x": {"role": "king"}}}')
    assert "users.x.role: is damaged" in run("users list", status=2)
