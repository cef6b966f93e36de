"""Nothing that is typed is dropped, and groups may come from several columns."""

import unicodedata
from pathlib import Path

import pytest

from paperlib.cli.main import main
from paperlib.cli.options import parse

MODEL = "--model queue N=2 arrival=0.3 service=0.1 --threshold 2"
DETECT = f"detect {MODEL} --every 1"
FIT = f"{MODEL} --alpha 1 --beta 0 --free arrival"
TIMES = [3.25, 7.75, 2.5, 12.5, 5.125, 9.5, 1.75, 4.25]


def write(header, labels):
    rows = [f"{label},{time}" for label, time in zip(labels, TIMES, strict=False)]
    Path("runs.csv").write_text("\n".join([f"{header},time", *rows]), encoding="utf-8")


@pytest.mark.parametrize(
    ("repeated", "once"),
    [
        (f"fit a.csv {FIT} --free service", f"fit a.csv {FIT} service"),
        (f"fit a.csv {FIT} --by a --by b", f"fit a.csv {FIT} --by a b"),
        (f"fit --by a b a.csv {FIT}", f"fit a.csv {FIT} --by a b"),
        (f"fit --by a a.csv {FIT}", f"fit a.csv {FIT} --by a"),
        (f"{DETECT} --at 1 2 --at 3", f"{DETECT} --at 1 2 3"),
        (f"{DETECT} --inspections 1 --inspections 3", f"{DETECT} --inspections 1 3"),
        (f"{DETECT} --start 0=0.5 --start 1=0.5", f"{DETECT} --start 0=0.5 1=0.5"),
        (f"{DETECT} --sensitivity 0 0 --sensitivity 1", f"{DETECT} --sensitivity 0 0 1"),
        (f"{DETECT} {MODEL} --every 1.0", DETECT),
    ],
)
def test_a_list_grows_and_a_value_may_be_said_again(repeated, once):
    assert parse(repeated.split()) == parse(once.split())


@pytest.mark.parametrize(
    "options",
    [
        "--threshold 1",
        "--every 2",
        "--start 0 --start 1",
        "--sensitivity 0.8 --sensitivity 0.9",
        "--direction up --direction down",
        "--csv a.csv --csv b.csv",
        "--seed 1 --seed 2",
    ],
)
def test_any_other_option_with_two_values_is_refused(run, options):
    assert f"{options.split()[0]}: given twice" in run(f"{DETECT} {options}", 2)


def test_a_parameter_of_the_model_may_be_said_again_but_not_changed(run):
    assert run(f"{DETECT} --model N=2 --json") == run(f"{DETECT} --json")
    assert "has N twice, as 2 and as 3" in run(f"{DETECT} --model N=3", 2)


def test_a_sensitivity_is_fitted_from_a_first_guess(run):
    Path("looks.csv").write_text("time\n3\n8\n2\n12\n5\n9\n")
    command = f"fit looks.csv {MODEL} --every 1 --free sensitivity --json"
    assert "give a first guess with --sensitivity" in run(command, 2)
    assert list(run(f"{command} --sensitivity 0.5")["estimate"]) == ["sensitivity"]


def test_the_file_is_still_required(run):
    assert "required: times" in run(f"fit {FIT} --by site", 2)


def test_groups_by_every_combination_of_two_columns(run):
    write("site,sex", ["a,f", "a,m", "b,f", "a,f", '"a, f",m', 'a,"f, m"'])
    found = run(f"fit runs.csv {FIT} --by site sex --json")
    runs = {label: group["runs"] for label, group in found["groups"].items()}
    assert runs == {"a, f": 2, "a, m": 1, "b, f": 1, "'a, f', m": 1, "a, 'f, m'": 1}
    assert found["read"]["columns"]["groups"] == ["site", "sex"]


def test_labels_that_look_the_same_are_one_group(run):
    write("site", ["Orléans", unicodedata.normalize("NFD", "Orléans"), "Orléans\u200b", "Caen"])
    assert list(run(f"fit runs.csv {FIT} --by site --json")["groups"]) == ["Orléans", "Caen"]


@pytest.mark.parametrize("twin", ["St Louis", "St-Louis", "st. louis", "St_Louis"])
def test_labels_that_differ_in_punctuation_draw_a_warning(run, capsys, twin):
    write("site", ["St. Louis", twin])
    assert main(f"fit runs.csv {FIT} --by site".split()) == 0
    assert "are taken for two groups" in capsys.readouterr().err


def test_a_log_of_levels_is_no_table_of_rates(run):
    Path("log.csv").write_text("when,level\n2024-01-05 10:00,0\n2024-01-05 11:00,1\n")
    said = run("detect --rates log.csv --threshold 1 --every 1", 2)
    assert "a log of levels over time cannot stand in" in said
    assert "subtract" not in said
