import csv
import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_core.findings import InputError
from peakcall_meterdata.options import ReadOptions
from peakcall_reports.blank_forms import blank_form
from peakcall_rules.enrollment.application import Application
from peakcall_rules.forms import reader
from peakcall_rules.forms.columns import columns_of
from tests.support.inputs.load import NEW_YORK
from tests.support.inputs.meter_files import workbook


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return reader.read_form(content, Application, NEW_YORK, ReadOptions(**options))


def applications(content, **options):
    filled = read(content, **options)
    assert filled.mistakes == []
    return [each for _, each in filled.rows]


def one_cell(column, text):
    return f'site,customer,{column}\na,Acme,"{text}"\n'


@pytest.mark.parametrize(
    ("column", "text", "expected"),
    [
        ("pledged_kw", "1,250.5 kW", 1250.5),
        ("pledged_kw", "1.250,5", 1250.5),
        ("pledged_kw", "1 250", 1250),
        ("pledged_kw", "0.30000000000000004", 0.3),
        ("pledged_kw", "1,000,000", 1e6),
        ("pledged_kw", "N/A", None),
        ("meter_minutes", "15 min", 15),
        ("aggregation", "2.0", 2),
        ("aggregation", "", 1),
        ("income", "$52,000.00", 52_000),
        ("account_number", "0012345", "0012345"),
        ("account_number", "'0012345", "0012345"),
        ("account_number", "51234567890.0", "51234567890"),
        ("address", "1 Main St\nHartford", "1 Main St Hartford"),
        ("generator_fuel", "Natural Gas", "natural_gas"),
        ("generator_fuel", "None", None),
        ("permit", "None", "none"),
        ("engine", "Three-way catalyst", "three_way_catalyst"),
        ("nox_certified", "Y", True),
        ("nox_certified", "FALSE", False),
        ("other_programs", "CSRP; DLRP", ["CSRP", "DLRP"]),
        ("starts_on", "6/15/27", date(2027, 6, 15)),
        ("starts_on", "15.06.2027", date(2027, 6, 15)),
        ("starts_on", "June 15, 2027", date(2027, 6, 15)),
        ("starts_on", "15-Jun-27", date(2027, 6, 15)),
    ],
)
def test_a_cell_is_read_as_people_type_it(column, text, expected):
    assert getattr(applications(one_cell(column, text))[0], column) == expected


@pytest.mark.parametrize(
    ("column", "text", "cause"),
    [
        ("pledged_kw", "1.2 MW", "not this column's unit"),
        ("pledged_kw", "80 kWh", "not this column's unit"),
        ("pledged_kw", "50%", "not this column's unit"),
        ("pledged_kw", "1,250", "could hold a decimal comma"),
        ("pledged_kw", "#DIV/0!", "is not a number"),
        ("pledged_kw", "1000001", "Is this in watts?"),
        ("pledged_kw", "-5", "greater than or equal to 0"),
        ("meter_minutes", "1 hour", "not this column's unit"),
        ("aggregation", "1.5", "not a whole number"),
        ("account_number", "5.12346E+10", "a spreadsheet has rounded"),
        ("technology", "batery", "Did you mean battery?"),
        ("nox_certified", "maybe", "not yes or no"),
        ("starts_on", "2027-02-30", "not a real date"),
        ("starts_on", "soon", "not a date like"),
    ],
)
def test_a_bad_cell_is_named_by_row_and_column_with_its_cause(column, text, cause):
    filled = read(one_cell(column, text))
    [mistake] = filled.mistakes
    assert (mistake.row, mistake.column, filled.rows) == (2, column, [])
    assert cause in mistake.message


def test_an_option_settles_what_a_file_leaves_open():
    assert applications(one_cell("pledged_kw", "1,250"), decimal="point")[0].pledged_kw == 1250
    with pytest.raises(InputError, match="month first or day first"):
        read(one_cell("starts_on", "6/7/2027"))
    assert applications(one_cell("starts_on", "6/7/2027"), date_order="dmy")[0].starts_on == date(2027, 7, 6)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("site,customer,pledgd_kw\na,Acme,5", "unknown_column"),
        ("site,customer,Pledge,pledged_kw\na,Acme,5,6", "duplicate_column"),
        ("site,customer,Pledge (MW)\na,Acme,5", "wrong_unit"),
        ("site,pledged_kw\na,5", "missing_column"),
        ("site,customer\na,Acme, Inc.", "extra_cells"),
    ],
)
def test_a_mistake_in_the_tables_shape_is_named(text, code):
    assert [each.code for each in read(text).mistakes] == [code]


@pytest.mark.parametrize(
    ("text", "cause"), [("", "holds no table"), ("site,notes\na,b", "no row of headings"), ("site,customer", "no rows")]
)
def test_a_file_without_applications_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_units_totals_and_repeated_headings_are_passed_over_but_a_site_called_total_is_not():
    text = "site,customer,pledged_kw\n,,(kW)\na,Acme,5\nsite,customer,pledged_kw\nTotal,Total Oil,7\nTotal:,,12\n"
    assert [each.site for each in applications(text)] == ["a", "Total"]
    assert "is in mw" in read(text.replace("(kW)", "MW")).mistakes[0].message


def test_a_workbook_gives_all_its_mistakes_with_their_sheets_and_warns_of_what_it_left_out():
    header = ["Site ID", "Customer Name", "Load Relief (kW)", "Remarks"]
    north = [["Our sites"], [], header, ["a", "Acme", "lots"], ["b", None, 5]]
    filled = read(workbook(North=north, South=[header, ["c/d", "Acme", 5]], Notes=[["Call Pat"]]))
    assert [(each.sheet, each.row, each.column) for each in filled.mistakes] == [
        ("North", 4, "Load Relief (kW)"),
        ("North", 5, "Customer Name"),
        ("South", 2, "Site ID"),
    ]
    assert [each.code for each in filled.warnings] == ["unknown_column", "unknown_column", "not_read"]


def test_the_template_is_read_back_with_cells_that_a_spreadsheet_made_numbers():
    book = openpyxl.load_workbook(io.BytesIO(blank_form("Sites", [*columns_of(Application).values()], ["Sites"])))
    typed = {"site": 1001, "customer": "Acme", "account_number": 51234567890.0, "starts_on": date(2027, 6, 7)}
    typed |= {"payee": "split", "customer_percent": 0.25, "pledged_kw": 1.125}
    for at, name in enumerate(columns_of(Application), start=1):
        cell = book["Sites"].cell(2, at, typed.get(name))
        if name == "customer_percent":
            cell.number_format = "0%"
    book.save(content := io.BytesIO())
    expected = typed | {"site": "1001", "account_number": "51234567890", "customer_percent": 25}
    assert applications(content.getvalue()) == [Application(**expected)]
    assert read(content.getvalue()).warnings == []


@pytest.mark.parametrize(("limit", "most"), [("MAX_ROWS", 100), ("MAX_CELLS", 102)])
def test_a_form_has_a_limit_on_rows_and_on_cells(monkeypatch, limit, most):
    """The cells of the 50 rows in which the header is sought are not counted."""
    monkeypatch.setattr(reader, limit, most)
    assert len(applications("site,customer\n" + "a,Acme\n" * 100)) == 100
    with pytest.raises(InputError, match="more than"):
        read("site,customer\n" + "a,Acme\n" * 101)


SITES = st.fixed_dictionaries(
    {
        "site": st.from_regex(r"s[a-z0-9]{1,8}", fullmatch=True),
        "customer": st.sampled_from(["Café Müller", "Acme, Inc.", "O'Neil; Sons", 'The "Big" Mill']),
        "account_number": st.from_regex(r"[0-9]{6,18}", fullmatch=True),
        "pledged_kw": st.decimals(0, 99_999, places=2),
        "technology": st.sampled_from(["curtailment", "battery", "thermal"]),
        "starts_on": st.dates(date(2027, 6, 13), date(2027, 6, 30)),
        "pays_efficiency_fund": st.booleans(),
    }
)
HABITS = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "xlsx"]),
        "separator": st.sampled_from(",;\t|"),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "space": st.sampled_from("_ -"),
        "date": st.sampled_from(["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%Y-%m-%d 00:00:00"]),
        "number": st.sampled_from(["{}", "{:,}", "{} kW", " {:,}kw "]),
        "marks": st.sampled_from([",.", ".,"]),
        "above": st.sampled_from([[], [[]], [["Summer enrollments"], []]]),
        "between": st.sampled_from([[], [[]], [[""] * 7]]),
    }
)


@given(st.lists(SITES, min_size=1, max_size=4), st.permutations(range(7)), HABITS)
def test_a_file_reads_the_same_however_it_was_typed_and_saved(sites, order, habits):
    def typed(name, value):
        match value:
            case bool():
                return habits["case"]("yes" if value else "no")
            case Decimal():
                return habits["number"].format(value).translate(str.maketrans(",.", habits["marks"]))
            case date():
                return value.strftime(habits["date"])
        return habits["case"](value) if name == "technology" else value

    names = [sorted(sites[0])[at] for at in order]
    table = [*habits["above"], [habits["case"](name.replace("_", habits["space"])) for name in names]]
    for site in sites:
        table += [[typed(name, site[name]) for name in names], *habits["between"]]
    csv.writer(text := io.StringIO(), delimiter=habits["separator"], lineterminator=habits["newline"]).writerows(table)
    content = workbook(Sites=table) if habits["encoding"] == "xlsx" else text.getvalue().encode(habits["encoding"])
    assert applications(content) == [Application(**each) for each in sites]
