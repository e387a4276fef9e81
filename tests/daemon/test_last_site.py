import os

import pytest

from chamberd.config.site import parse_site
from chamberd.daemon.stopping.last_site import KeptCopy, find_copies
from chamberd.hardware.registry import DRIVERS
from tests.sites import BENCH

TEXT = (BENCH / "site.toml").read_text()


def run_and_die(path, text=TEXT):
    site = parse_site(text, path, DRIVERS)
    for held in KeptCopy(site, site.chambers).held:
        held.close()


def driven(path):
    return [entry.name for copy in find_copies(path) for entry in copy.contents.entries if entry.driven]


def test_the_copy_holds_no_secret_and_is_found_through_a_link(tmp_path):
    (tmp_path / "link.toml").symlink_to("site.toml")
    run_and_die(tmp_path / "link.toml", TEXT + '[mqtt]\nbroker = "mqtt://x"\nusername = "a"\npassword = "s3cr3t"')
    (copy,) = find_copies(tmp_path / "site.toml")
    assert (driven(tmp_path / "site.toml"), "s3cr3t" in copy.path.read_text()) == (["oven1"], False)


def test_a_chamber_that_was_left_on_stays_known_until_it_is_taken_over_or_safe(tmp_path):
    path = tmp_path / "site.toml"
    run_and_die(path)
    run_and_die(path, TEXT.replace("oven1", "renamed"))
    assert driven(path) == ["renamed"]
    run_and_die(path, TEXT.replace("15023", "15024"))
    assert driven(path) == ["oven1", "renamed"]
    find_copies(path)[0].mark_safe(["renamed"])
    assert driven(path) == ["oven1"]


@pytest.mark.parametrize(("folder_mode", "found"), [(0o1777, []), (0o755, ["oven1"])])
def test_another_users_copy_does_not_count_where_anyone_can_write(tmp_path, monkeypatch, folder_mode, found):
    run_and_die(tmp_path / "site.toml")
    tmp_path.chmod(folder_mode)
    if os.geteuid() == 0:
        os.chown(tmp_path / ".site.toml.last", 54321, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 54321)
    assert driven(tmp_path / "site.toml") == found
