"""Known panels, written in random ways, come back whole or are refused with the cause."""

import bz2
import gzip
import io
import re
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_array_equal

NAMES = ["north", "south east", "Isle, outer", "west"]
SPELLINGS = {
    "D": [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%y",
        "%y-%m-%d",
        "%Y%m%d",
        "%d %b %Y",
        "serial",
    ],
    "7D": ["%Y-%m-%d", "%d.%m.%Y", "%G-W%V", "%G%V", "%GW%V", "%G-KW%V", "serial", "%G|%V"],
    "MS": ["%Y-%m", "%d/%m/%Y", "%m/%d/%Y", "%b %Y", "%Y%m", "%YM%m", "%Y|%m", "%Y|%b", "serial"],
}
CAUSES = re.compile(r"may have the \w+.* first\. Say which with")


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def known_panel(rng):
    frequency = pick(rng, list(SPELLINGS))
    start = pd.Timestamp("2001-01-01") + pd.Timedelta(weeks=int(rng.integers(1500)))
    index = pd.date_range(start, periods=rng.integers(14, 70), freq=frequency)
    names = NAMES[: rng.integers(2, 5)]
    counts = rng.poisson(pick(rng, [1, 4, 2020]), (len(index), len(names)))
    return pd.DataFrame(counts.astype(float), index, names), frequency


def time_columns(index, spelling, rng):
    if spelling == "serial":
        return {pick(rng, ["date", "week", "when"]): (index - pd.Timestamp("1899-12-30")).days}
    if "|" in spelling:
        headings = ("year", "week" if "V" in spelling else "month")
        return dict(zip(headings, map(index.strftime, spelling.split("|")), strict=True))
    return {pick(rng, ["date", "ds", "when"]): index.strftime(spelling)}


def in_any_order(frame, rng):
    return pick(rng, [frame, frame[::-1], frame.iloc[rng.permutation(len(frame))]])


def as_wide(panel, spelling, rng):
    times = pd.DataFrame(time_columns(panel.index, spelling, rng), panel.index)
    return in_any_order(pd.concat([times, panel.astype("Int64")], axis=1), rng)


def as_long(panel, spelling, rng):
    rows = panel.melt(
        var_name=pick(rng, ["unique_id", "place"]), value_name="y", ignore_index=False
    )
    rows = rows.dropna().astype({"y": int})
    rows = rows.assign(**time_columns(rows.index, spelling, rng), unit="people")
    rows["price"] = rng.random(len(rows)).round(2) + 0.001
    rows = rows.sort_index(kind="stable") if rng.random() < 0.5 else rows
    return in_any_order(rows.iloc[:, rng.permutation(rows.shape[1])], rng)


def as_across(panel, spelling, rng):
    if "|" in spelling:
        return as_grid(panel, spelling, rng)
    (headings,) = time_columns(panel.index, spelling, rng).values()
    table = panel.astype("Int64").set_axis(headings).iloc[:: pick(rng, [1, -1])].T
    table.insert(0, "Lat", np.arange(len(table)) + 0.25)
    return in_any_order(table.rename_axis("place").reset_index(), rng)


def as_grid(panel, spelling, rng):
    rows = panel.melt(var_name="place", ignore_index=False)
    parts = time_columns(rows.index, spelling.replace("%m", "%b").replace("%V", "W%V"), rng)
    rows, (year, part) = rows.assign(**parts), parts
    order = (
        rows[part].iloc[rows.index.strftime("%V" if part == "week" else "%m").argsort()].unique()
    )
    if rng.random() < 0.5:
        grid = rows.pivot(index=["place", year], columns=part, values="value")[order]
    else:
        grid = rows.pivot(index=[part, "place"], columns=year, values="value").loc[order]
    return grid.astype("Int64").reset_index()


def as_text(table, rng):
    text = table.to_csv(
        index=False, sep=pick(rng, ",;\t"), lineterminator=pick(rng, ["\n", "\r\n"])
    )
    title = pick(rng, ["", "Notified cases\n\n"])
    return (title + text).encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16"]))


def as_packed(table, rng):
    content, file = as_text(table, rng), io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/table.csv", content)
    return pick(rng, [file.getvalue(), gzip.compress(content), bz2.compress(content)])


def as_binary(table, rng):
    file, kind = io.BytesIO(), pick(rng, ["xlsx", "xls", "ods", "parquet"])
    if kind == "parquet":
        table.rename(columns=str).to_parquet(file, index=False)
    elif kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for row, cells in enumerate([list(table), *table.astype(object).to_numpy().tolist()]):
            for column, cell in enumerate(cells):
                sheet.write(row, column, None if pd.isna(cell) else cell)
        book.save(file)
    else:
        table.to_excel(file, index=False, engine="odf" if kind == "ods" else "openpyxl")
    return file.getvalue()


def written(panel, frequency, rng, shapes=(as_wide, as_long, as_across)):
    table = pick(rng, shapes)(panel, pick(rng, SPELLINGS[frequency]), rng)
    return pick(rng, [as_text, as_text, as_text, as_packed, as_binary])(table, rng)


def assert_same_panel(result, panel, frequency):
    assert sorted(result) == sorted(panel)
    assert_array_equal(result[list(panel)], panel)
    if not isinstance(result.index, pd.RangeIndex):
        first = result.index[0]
        assert getattr(first, "start_time", first) == panel.index[0]
    else:
        assert frequency == "7D"


def round_trips(attempt, seeds):
    outcomes = Counter()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        panel, frequency = known_panel(rng)
        panel.iloc[: rng.integers(5), 1] = panel.iloc[-rng.integers(1, 5) :, 1] = np.nan
        panel.iloc[rng.integers(1, len(panel) - 1), 0] = np.nan
        result, messages = attempt(written(panel, frequency, rng), all_columns=True)
        if result is None:
            assert CAUSES.search(messages[0]), (seed, messages)
        else:
            try:
                assert_same_panel(result, panel, frequency)
            except AssertionError as error:
                raise AssertionError(f"seed {seed}: {error}") from None
        outcomes[result is not None] += 1
    assert outcomes[True] > 0.95 * len(seeds)


def test_a_panel_comes_back_whole(attempt):
    round_trips(attempt, range(60))


@pytest.mark.slow
def test_many_panels_come_back_whole(attempt):
    round_trips(attempt, range(60, 660))


def without_zeros(panel, frequency, rng):
    panel[:] = rng.poisson(0.9, panel.shape)
    panel.iloc[[0, -1]], panel.iloc[[2, 4, 5, 7, 9, 10, 11], 0] = 1, 0
    shapes = (as_wide, as_long, as_across)
    table = pick(rng, shapes)(panel.where(panel > 0), SPELLINGS[frequency][0], rng)
    return as_text(table, rng), panel


def as_totals(panel, frequency, rng):
    panel += 1
    return written(panel.cumsum(), frequency, rng), panel[1:]


def with_hidden_cells(panel, frequency, rng):
    panel.iloc[[3, 6], 0] = panel.iloc[5, 1] = np.nan
    table = pick(rng, [as_wide, as_across])(panel, SPELLINGS[frequency][0], rng)
    return as_text(table.astype(object).fillna(pick(rng, ["*", "<5", "[c]", "1-4"])), rng), panel


def as_events(panel, frequency, rng):
    counts = rng.poisson(3, len(panel)) + np.isin(np.arange(len(panel)), [0, len(panel) - 1])
    days = pd.date_range(panel.index[0], periods=len(panel))
    times = days.repeat(counts) + pd.to_timedelta(rng.integers(0, 86400, counts.sum()), unit="s")
    spelling = pick(rng, ["%Y-%m-%dT%H:%M:%SZ", "%d %b %Y %I:%M %p", "%Y-%m-%d"])
    table = pd.DataFrame(
        {"time": times.strftime(spelling), "stations": rng.poisson(20, len(times))}
    )
    return as_text(in_any_order(table, rng), rng), pd.DataFrame({"count": counts}, days)


def as_is(panel, frequency, rng):
    return written(panel, frequency, rng), panel


def follow(content, options, attempt, advice_in, depth=0):
    """What comes of taking each remedy on offer, until there is none."""
    result, messages = attempt(content, **options)
    remedies = [r for message in messages for r in advice_in(message) if r[0] not in options]
    if any(CAUSES.search(message) for message in messages):
        return  # Only the user knows which of these is true.
    if not remedies:
        assert result is not None, messages
        yield result
    assert depth < 4, messages
    for name, value in remedies:
        yield from follow(content, options | {name: value}, attempt, advice_in, depth + 1)


def advice_trials(attempt, advice_in, spoil, seeds):
    n_results = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        content, panel = spoil(*known_panel(rng), rng)
        for result in follow(content, {}, attempt, advice_in):
            frame = pd.DataFrame(result)
            assert_array_equal(frame, panel[list(frame)], f"seed {seed}")
            n_results += 1
    assert n_results >= 0.9 * len(seeds)


SPOILERS = [as_is, without_zeros, as_totals, with_hidden_cells, as_events]


@pytest.mark.parametrize("spoil", SPOILERS)
def test_every_remedy_on_offer_gives_the_right_series(attempt, advice_in, spoil):
    advice_trials(attempt, advice_in, spoil, range(8))


@pytest.mark.slow
@pytest.mark.parametrize("spoil", SPOILERS)
def test_many_remedies_give_the_right_series(attempt, advice_in, spoil):
    advice_trials(attempt, advice_in, spoil, range(8, 68))


@pytest.mark.parametrize("seed", range(12))
def test_file_order_is_not_offered_for_a_slip_in_the_dates(attempt, seed):
    rng = np.random.default_rng(seed)
    days = pd.date_range("2021-01-04", periods=30, freq="7D").strftime("%Y-%m-%d").tolist()
    at = rng.integers(1, 29)
    days[at] = pick(rng, ["", "2021-02-30", days[at - 1], "2201-01-05", "2021-03-03", "tbc"])
    table = pd.DataFrame({"date": days, "cases": rng.poisson(3, 30)})
    result, (message,) = attempt(as_text(in_any_order(table, rng), rng))
    assert result is None
    assert message.startswith("Line ") and "--date-column none" not in message
