import json
import math
import shutil
from dataclasses import asdict

import pytest

from chamberd.analysis.review import review_figure, review_product
from chamberd.analysis.stored import read_life
from chamberd.store.database import Database
from chamberd_simulators.population import Mode
from tests.analysis.commands import PNG, answer, refused, saved, shown
from tests.analysis.lots import change, play, profile, site

SLOTS, SHARE, SHAPE, SCALE_H = 300, 0.15, 1.3, 35.0
POPULATION = f'weak_share = "{SHARE * 100} %"\nweak_shape = {SHAPE}\nweak_life = "{SCALE_H} h"'


@pytest.fixture(scope="module")
def lots(tmp_path_factory):
    """Three lots at two temperatures. The profile's model is the one by which the simulated units age."""

    async def script(bench):
        records = []
        for soak, celsius in (("50 min", 80), ("50 min", 80), ("2 h", 65)):
            await bench.start(profile(soak, celsius))
            bench.plant.units.mode[:] = Mode.DIES  # a drift would be seen only hours after it began
            records.append(await bench.finish())
        return records

    return play(site(SLOTS, POPULATION), tmp_path_factory.mktemp("lots"), script)


@pytest.fixture
def db(lots, tmp_path):
    Database(lots[0]).back_up(tmp_path / "copy.db")
    return tmp_path / "copy.db"


@pytest.fixture
def records(lots):
    return lots[1]


def life(db, **which):
    return read_life(Database(db), simulated=True, **which)


def classify(db, record, slot, relevant):
    change(
        db,
        "INSERT INTO events (id, at, chamber, simulated, run_id, kind, slot, message, data) "
        "VALUES (hex(randomblob(8)), '', 'oven', 1, ?, 'failure_classed', ?, '', ?)",
        record.id,
        slot,
        json.dumps({"relevant": relevant, "mode": "open", "mechanism": "solder"}),
    )


@pytest.mark.long
def test_analyze_recovers_the_simulated_population(db):
    found = answer("analyze --db {} --simulated --model weibull-lfp", db)
    for name, true in (("defective_fraction", SHARE), ("shape", SHAPE), ("scale", SCALE_H)):
        assert found["bounds"][name][0] < true < found["bounds"][name][1], name
        assert found["parameters"][name] == pytest.approx(true, rel=0.2), name
    assert (len(found["runs"]), found["time_unit"]) == (3, "equivalent hours of use at 25 °C")


@pytest.mark.long
def test_the_review_finds_the_escapes_and_advises_a_longer_burn_in(db, records, tmp_path):
    before = db.read_bytes()
    found = answer("review --db {} --simulated --plot {}", db, tmp_path / "review.png")
    assert found["burn_in_hours"] == pytest.approx(records[-1].equivalent_hours, rel=0.01)
    caught = 1 - math.exp(-((found["burn_in_hours"] / SCALE_H) ** SHAPE))
    escapes = 1e6 * SHARE * (1 - caught) / (1 - SHARE * caught)
    for name, true in (("weak_share", SHARE), ("caught", caught), ("escape_ppm", escapes)):
        assert found[name]["lower"] < true < found[name]["upper"], name
    assert found["advice"] == "lengthen"
    assert found["recommendation"].startswith("Lengthen the burn-in from")
    assert (tmp_path / "review.png").read_bytes().startswith(PNG)
    assert db.read_bytes() == before


@pytest.mark.long
def test_a_loose_goal_allows_a_shorter_burn_in_but_only_from_three_lots_on(db, records):
    assert "Shorten the burn-in" in shown("review widget --db {} --simulated --goal 15%", db)
    change(db, "UPDATE runs SET product = 'other' WHERE id = ?", records[0].id)
    assert "from 3 completed lots on" in shown("review widget --db {} --simulated --goal 15%", db)
    assert "name one of 'other', 'widget'" in refused("review --db {} --simulated", db)


@pytest.mark.long
def test_simulated_runs_are_used_only_when_asked_and_never_mixed_with_real_ones(db, records):
    for line in ("analyze", "review", "review widget", f"analyze --run {records[0].id}"):
        assert "add --simulated" in refused(line + " --db {}", db)
    change(db, "UPDATE runs SET simulated = 0 WHERE id = ?", records[0].id)
    assert answer("analyze --db {}", db)["runs"] == [records[0].id]
    assert answer("analyze --db {} --simulated", db)["runs"] == [record.id for record in records[1:]]


@pytest.mark.long
def test_each_unit_counts_with_its_own_equivalent_hours(db, records):
    change(db, "UPDATE units SET equivalent_hours = 1000 + position WHERE verdict != 'failed'")
    data = life(db, run_ids=[records[0].id]).data
    expected = [1000 + position for position, unit in enumerate(records[0].units) if not unit.failure]
    assert sorted(data.time[~data.failed]) == expected


def test_a_failure_that_is_not_relevant_is_a_survivor_and_the_latest_class_counts(db, records):
    before = life(db).data
    unit = max((unit for unit in records[0].units if unit.failure), key=lambda unit: unit.powered_hours)
    classify(db, records[0], unit.slot, relevant=False)
    after = life(db)
    assert (after.data.units, after.data.failures) == (before.units, before.failures - 1)
    assert unit.failure.last_good_equivalent_hours in after.data.time[~after.data.failed]
    assert after.notes[0].startswith("1 failure marked as not relevant")
    classify(db, records[0], unit.slot, relevant=True)
    assert life(db).data.failures == before.failures
    assert [sorted(set(life(db, by=key).data.mode)) for key in ("mode", "mechanism")] == [["", "open"], ["", "solder"]]


def test_a_failure_found_by_a_later_test_is_an_interval_and_one_on_arrival_is_left_out(db):
    change(
        db,
        "UPDATE failures SET kind = 'functional_test', last_good_equivalent_hours = 0, first_bad_equivalent_hours = 9",
    )
    data = life(db).data
    assert (data.time_lower[data.failed].tolist(), data.time[data.failed].tolist()) == ([0], [9])
    change(db, "UPDATE failures SET kind = 'dead_on_arrival'")
    assert (life(db).data.failures, life(db).notes[0].split(" left out")[0]) == (0, f"{data.failures} units")


def test_runs_that_count_hours_another_way_are_not_pooled(db, records):
    for record, coverage in zip(records, ("", 'use_temperature = "40 °C", ea = "0.7 eV"'), strict=False):
        change(
            db, "UPDATE run_inputs SET profile_toml = ? WHERE run_id = ?", profile("1 h", coverage=coverage), record.id
        )
    found = life(db, product="widget")
    assert [lot.run_id for lot in found.lots] == [records[2].id]
    assert "no [coverage]" in found.notes[0]
    assert "another model" in found.notes[1]


@pytest.mark.parametrize("failures", [0, 1])
def test_a_review_with_no_failure_or_one_gives_a_bound_and_its_assumption(db, failures):
    change(
        db,
        "DELETE FROM failures WHERE rowid NOT IN (SELECT rowid FROM failures ORDER BY -first_bad_hours LIMIT ?)",
        failures,
    )
    review = review_product(Database(db), "widget", simulated=True)
    assert (review.failures, review.advice, review.weak_share.value, review.fitted) == (failures, "keep", None, ())
    assert 0.004 < review.weak_share.upper < 0.02
    assert "catches at least 50% of the weak units" in review.assumptions[0]
    assert json.loads(json.dumps(asdict(review), allow_nan=False))["failures"] == failures
    assert "at most" in review_figure(review).axes[0].get_legend_handles_labels()[1][-2]


def test_a_product_with_no_runs_still_has_a_review_and_a_figure(db, tmp_path):
    review = review_product(Database(db), "$\\new{$", simulated=False)
    assert (review.lots, review.advice, review.burn_in_hours) == ((), "keep", None)
    review_figure(review).savefig(tmp_path / "empty.png")
    assert (tmp_path / "empty.png").read_bytes().startswith(PNG)


@pytest.mark.long
def test_the_database_can_be_named_by_its_site(db, tmp_path):
    shutil.move(db, tmp_path / "chamberd.db")
    assert answer("review --simulated --site {}", saved(tmp_path, site(SLOTS, ""), "site.toml"))["product"] == "widget"


def test_bad_sources_are_refused(db, tmp_path):
    assert "did you mean 'widget'" in refused("review wigdet --simulated --db {}", db)
    assert "has no run 'x'" in refused("analyze --run x --simulated --db {}", db)
    assert "equivalent hours" in refused("analyze --stress arrhenius --simulated --db {}", db)
    assert "no such database" in refused("review --db {}", tmp_path / "none.db")
    assert "not a database" in refused("review --db {}", saved(tmp_path, "slot,serial\n" * 50))
    assert "--db FILE or --site FILE" in refused("review")


@pytest.mark.long
def test_part_temperatures_come_from_a_runs_thermocouples(tmp_path):
    async def script(bench):
        await bench.start(profile("30 min", 50))
        bench.inject("unit_overheats", "A2", "28 K")
        return await bench.finish()

    quiet = site(2, 'weak_share = "0 %"\ngradient = "0 K"', 'temperature = "cases:1-2"')
    db, record = play(quiet, tmp_path, script)
    parts = saved(tmp_path, "ref,temperature_c,ea_ev,failure_rate,max_temperature_c\nQ1,,0.7,1,100\nC1,40,0.6,1,105\n")
    line = (
        f"plan burn-in {{}} --measured-at 25C --use 35C --cover 220h --db {{}} --simulated --run {record.id} --sensor "
    )
    plan = answer(line + "Q1=A2", parts, db)
    assert (plan["limited_by"], plan["max_temperature_c"]) == ("Q1", pytest.approx(100 - 28, abs=0.3))
    assert "has no thermocouple 'B7'" in refused(line + "Q1=B7", parts, db)
