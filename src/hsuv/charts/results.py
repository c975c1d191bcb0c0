"""The chart of each analysis, chosen by the columns of its result. A null is drawn as nothing."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.charts import canvas
from hsuv.charts.canvas import BLUE, GREY, ORANGE, as_percent
from hsuv.errors import UsageError

Draw = Callable[[Any, pl.DataFrame], None]
_MOST_NAMED = 30


def _numbers(column: pl.Series) -> list[float]:
    return column.cast(pl.Float64).fill_null(float("nan")).to_list()


def _labels(column: pl.Series) -> list[str]:
    return [str(value)[:40] for value in column]


def _bars(label: str, value: str, name: str, *, line: float | None = None) -> Draw:
    def draw(axes: Any, table: pl.DataFrame) -> None:
        axes.barh(range(len(table)), _numbers(table[value]), tick_label=_labels(table[label]), color=BLUE)
        axes.set(xlabel=name, ylim=(len(table) - 0.4, -0.6))
        if value == "share":
            as_percent(axes.xaxis)
        if line is not None:
            axes.axvline(line, color=GREY, linestyle="--")

    return draw


def _columns(label: str, name: str) -> Draw:
    def draw(axes: Any, table: pl.DataFrame) -> None:
        places = table[label].cast(pl.Float64)
        axes.bar(
            places,
            _numbers(table["share"]),
            width=0.85 * (places.sort().diff().sort(nulls_last=True)[0] or 1),
            color=BLUE,
        )
        axes.set(xlabel=name, ylabel="share of people")
        as_percent(axes.yaxis)

    return draw


def _levels(axes: Any, table: pl.DataFrame) -> None:
    import matplotlib

    names, levels = table["dimension"].unique(maintain_order=True).to_list(), table["level"].unique().sort()
    reached = dict.fromkeys(names, 0.0)
    for place, level in enumerate(levels):
        shares = dict(table.filter(level=level).select("dimension", pl.col("share").fill_null(0)).iter_rows())
        widths = [shares.get(name, 0.0) for name in names]
        colour = matplotlib.colormaps["Blues"](0.25 + 0.75 * place / max(len(levels) - 1, 1))
        axes.barh(names, widths, left=list(reached.values()), color=colour, label=f"level {level}")
        reached = {name: reached[name] + width for name, width in zip(names, widths, strict=True)}
    axes.set(xlabel="share of people", xlim=(0, 1), ylim=(len(names) - 0.4, -0.6))
    axes.legend(
        ncols=len(levels),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.24),
        columnspacing=0.8,
        handlelength=1,
        handletextpad=0.4,
    )
    as_percent(axes.xaxis)


def _intervals(estimate: str, name: str, *, zero: bool = False) -> Draw:
    def draw(axes: Any, table: pl.DataFrame) -> None:
        places = range(len(table))
        axes.hlines(places, _numbers(table["lower"]), _numbers(table["upper"]), color=BLUE)
        axes.plot(_numbers(table[estimate]), places, "o", color=BLUE)
        axes.set_yticks(places, _labels(table["label"]))
        axes.set(xlabel=name, ylim=(len(table) - 0.4, -0.6))
        if zero:
            axes.axvline(0, color=GREY, linestyle="--")

    return draw


def _density(axes: Any, table: pl.DataFrame) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linestyle="--")
    axes.plot([0, *_numbers(table["share_of_rows"])], [0, *_numbers(table["share_of_profiles"])], color=BLUE)
    axes.set(xlabel="share of people", ylabel="share of profiles")


def _matrix(axes: Any, table: pl.DataFrame) -> None:
    before, after = (table[name].unique(maintain_order=True).to_list() for name in ("before", "after"))
    cells = {(a, b): share for a, b, share in table.select("before", "after", "share").iter_rows()}
    shares = [[float("nan") if cells.get((a, b)) is None else cells[a, b] for b in after] for a in before]
    top = max(filter(None, cells.values()), default=1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=top, aspect="auto")
    for (a, b), share in cells.items():
        colour = "white" if (share or 0) > top * 0.6 else "black"
        text = "*" if share is None else "<1%" if 0 < share < 0.005 else f"{share:.0%}"
        axes.text(after.index(b), before.index(a), text, ha="center", va="center", fontsize=7, color=colour)
    slanted = {"rotation": 35, "ha": "right"} if max(len(str(each)) for each in after) > 4 else {}
    axes.set_xticks(range(len(after)), list(map(str, after)), **slanted)
    axes.set_yticks(range(len(before)), list(map(str, before)))
    axes.set(xlabel="after", ylabel="before")


def _grid(axes: Any, table: pl.DataFrame) -> None:
    largest = table["n"].sort()[-1]
    for (change,), part in table.group_by("change", maintain_order=True):
        axes.scatter(
            part["rank_after"],
            part["rank_before"],
            s=4 + 150 * part["n"] / largest,
            alpha=0.5,
            label=change,
            linewidths=0,
        )
    axes.axline((1, 1), slope=1, color=GREY, linestyle="--")
    axes.set(xlabel="rank after (1 is best)", ylabel="rank before")
    axes.legend()


def _name_outliers(axes: Any, outliers: pl.DataFrame) -> None:
    """The farthest ones. Each name moves outwards until it is clear of those before it."""
    excess = pl.col("adjusted_gain") - pl.col("national_gain")
    farthest = outliers.top_k(_MOST_NAMED, by=excess.abs()).sort(excess.abs())
    axes.margins(y=0.1)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    width, height, taken = (right - left) / 12, (top - bottom) / 28, list[tuple[float, float]]()
    for name, n, gain, side in farthest.select("provider", "n", "adjusted_gain", excess.sign().alias("side")).rows():
        y = gain + side * height
        while any(abs(n - a) < width and abs(y - b) < height for a, b in taken):
            y += side * height / 2
        taken.append((n, y))
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0}
        axes.annotate(str(name)[:20], (n, gain), (n + width / 4, y), fontsize=7, va="center", arrowprops=line)


def _funnel(axes: Any, table: pl.DataFrame) -> None:
    table = table.filter(pl.col("n") > 0)
    table = (table.with_columns(n="effective_n") if "effective_n" in table else table).sort("n")
    axes.plot(table["n"], table["national_gain"], color=GREY, label="mean of all")
    for name, text, style in (("95", "95% limits", ":"), ("998", "99.8% limits", "--")):
        for side in ("lower", "upper"):
            axes.plot(
                table["n"],
                _numbers(table[f"{side}_{name}"]),
                style,
                color=GREY,
                label=text if side == "lower" else None,
            )
    flag = pl.col("outlier").fill_null("")
    for text, colour, applies in (
        ("within the 99.8% limits", GREY, ~flag.str.contains("99.8", literal=True)),
        ("above them", BLUE, flag == "above 99.8%"),
        ("below them", ORANGE, flag == "below 99.8%"),
    ):
        if len(part := table.filter(applies)):
            axes.scatter(part["n"], part["adjusted_gain"], s=14, c=colour, linewidths=0, zorder=3, label=text)
    _name_outliers(axes, table.filter(flag.str.contains("99.8", literal=True)))
    axes.set(xlabel="people", ylabel="adjusted gain in utility")
    axes.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.16), fontsize=8, columnspacing=0.8)


def _histogram(axes: Any, table: pl.DataFrame) -> None:
    axes.hist(table["qalys"].drop_nulls(), bins=30, color=BLUE)
    axes.set(xlabel="QALYs", ylabel="people")


def _lines(series: str, x: str, y: str, names: tuple[str, str]) -> Draw:
    def draw(axes: Any, table: pl.DataFrame) -> None:
        for (label,), part in table.group_by(series, maintain_order=True):
            axes.plot(_numbers(part[x]), _numbers(part[y]), label=str(label))
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.legend()

    return draw


def _shortfall(axes: Any, table: pl.DataFrame) -> None:
    places = range(len(table))
    axes.barh(
        places, _numbers(table["qalys"]), tick_label=[f"age {age}" for age in table["age"]], label="with the condition"
    )
    axes.barh(places, _numbers(table["absolute"]), left=_numbers(table["qalys"]), label="shortfall")
    axes.set(xlabel="QALYs")
    axes.legend()


def _borrowing(axes: Any, table: pl.DataFrame) -> None:
    for model, colour in (("k", GREY), ("km", BLUE)):
        for prefix, states, style in (("", "all states", "o-"), ("valued_", "valued states", "o:")):
            axes.plot(
                table["respondents"],
                table[f"{prefix}rmse_{model}"],
                style,
                color=colour,
                label=f"{model.upper()}, {states}",
            )
    axes.set(xscale="log", xlabel="respondents", ylabel="root mean square error", ylim=(0, None))
    axes.set_xticks(table["respondents"], _labels(table["respondents"]))
    axes.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.22))


def _calibration(axes: Any, table: pl.DataFrame) -> None:
    axes.axline((0, 0), slope=1, color=GREY, linestyle="--")
    axes.plot(table["predicted"], table["observed"], "o", color=BLUE, markersize=4)
    axes.set(xlabel="mean predicted utility", ylabel="mean observed utility")


def _over_time(axes: Any, table: pl.DataFrame) -> None:
    """A line for each group, set a little apart, with each visit's `n` in the legend's order below it."""
    visits = table.select("visit", "years").unique(maintain_order=True)
    places = visits["years"].to_list() if visits["years"].count() else list(range(len(visits)))
    at, groups = dict(zip(visits["visit"], places, strict=True)), table.partition_by("label")
    for number, part in enumerate(groups):
        shift = (number - (len(groups) - 1) / 2) * (max(places) - min(places)) / 80
        x = [at[visit] + shift for visit in part["visit"]]
        (line,) = axes.plot(x, _numbers(part["mean"]), "o-", markersize=4)
        line.set_label(f" {part['label'][0]}")  # Matplotlib hides a label that starts with an underscore.
        axes.vlines(x, _numbers(part["lower"]), _numbers(part["upper"]), color=line.get_color())
    counts = table.group_by("visit", maintain_order=True).agg(
        pl.col("n").cast(pl.String).fill_null("*").str.join(" / ")
    )
    is_crowded = len(visits) > 7 or len(groups) > 3
    labels = [str(visit)[:30] if is_crowded else f"{str(visit)[:30]}\nn = {n}" for visit, n in counts.rows()]
    axes.set_xticks(places, labels, rotation=45 * (len(visits) > 7), ha="right" if len(visits) > 7 else "center")
    axes.set(xlabel="visit", ylabel="mean utility, with its interval")
    if len(groups) > 1:
        axes.legend()


def _by_score(name: str, title: str) -> Draw:
    def draw(axes: Any, table: pl.DataFrame) -> None:
        axes.vlines(_labels(table[name]), _numbers(table["minimum"]), _numbers(table["maximum"]), color=GREY)
        axes.plot(_labels(table[name]), _numbers(table["mean"]), "o", color=BLUE, markersize=4)
        axes.set(xlabel=title, ylabel="utility: mean and range")
        axes.tick_params("x", labelrotation=90 * (len(table) > 12), labelsize=9 if len(table) < 30 else 5)

    return draw


def _states(axes: Any, table: pl.DataFrame) -> None:
    _intervals("mean", "mean utility, with its interval")(axes, table.with_columns(label="state"))


def _ranges(axes: Any, table: pl.DataFrame) -> None:
    _intervals("median", "utility: range and median", zero=True)(
        axes, table.with_columns(lower="minimum", upper="maximum")
    )


# A column that only this result has; the result's first own column; the drawing. The columns before
# that first one are groups, with a panel each, or, if the drawing is of `label`, a line each.
_CHARTS: tuple[tuple[str, str, Draw], ...] = (
    ("adjusted_gain", "provider", _funnel),
    ("quantile", "quantile", _calibration),
    ("dead", "label visit", _over_time),
    ("people", "state", _states),
    ("qalys_reference", "label reference", _intervals("difference", "difference in QALYs", zero=True)),
    ("q3", "level_sum", _by_score("level_sum", "level sum score")),
    ("q3", "level_frequency", _by_score("level_frequency", "level frequency score")),
    ("rank_before", "before", _grid),
    ("superiority", "dimension", _bars("dimension", "superiority", "probability of superiority", line=0.5)),
    ("h_max", "dimension", _bars("dimension", "j", "Shannon's evenness J'")),
    ("share_of_rows", "state", _density),
    ("cumulative_share", "state", _bars("state", "share", "share of people")),
    ("level_sum", "level_sum", _columns("level_sum", "level sum score")),
    ("level_frequency", "level_frequency", _bars("level_frequency", "share", "share of people")),
    ("level", "dimension", _levels),
    ("effect_size", "label n", _intervals("change", "mean change", zero=True)),
    ("unadjusted", "label reference", _intervals("difference", "adjusted difference in QALYs", zero=True)),
    ("pearson", "label difference", _intervals("difference", "difference, with 95% limits of agreement", zero=True)),
    ("dimension_order", "label instrument", _ranges),
    ("density_index", "label n", _bars("label", "density_index", "health state density index")),
    ("measure", "value_set", lambda axes, t: _intervals("estimate", "")(axes, t.with_columns(label="value_set"))),
    ("median", "label n", _intervals("mean", "mean, with its interval")),
    ("rmse_km", "respondents", _borrowing),
    ("se_value_set", "label n", _intervals("estimate", "estimate, with the value set's own error")),
    ("bridged", "", _histogram),
    ("qale", "", _lines("sex", "age", "qale", ("age", "QALYs to come"))),
    ("proportional", "", _shortfall),
    ("states", "", _lines("value_set", "utility", "share", ("utility", "share of states"))),
    ("change", "change", _bars("change", "share", "share of people")),
    ("after", "before", _matrix),
    ("utility", "utility", _columns("utility", "utility")),
)


def _label(values: tuple[Any, ...]) -> str:
    return ", ".join("(none)" if value is None else str(value) for value in values)


def chart(result: Any, path: str | os.PathLike[str] | None = None) -> Any:
    """The chart of any analysis's result, as a Matplotlib figure. A `path` saves it as PNG, SVG or PDF.

    Small counts are drawn as they are: only `report` suppresses them.
    """
    if not frames.is_frame(result) and callable(own_chart := getattr(result, "chart", None)):  # a fit
        return own_chart(path)
    table = frames.collect(result)
    own = [entry for entry in _CHARTS if entry[0] in table.columns and entry[1].split(" ")[-1] in ("", *table.columns)]
    if not own or ("share" not in table.columns and own[0][0] in ("level", "change", "after", "utility")):
        raise UsageError("There is no chart for this frame. Pass the result of an analysis, such as pareto_change.")
    _, first, draw = own[0]
    groups = table.columns[: table.columns.index(first.split()[-1])] if first else []
    keys = frames.collect(table, groups).rows() if groups else [()] * len(table)
    table = table.with_columns(label=pl.Series([_label(key) for key in keys], dtype=pl.String))
    if first.startswith("label"):
        parts, height = [("", table)], 3.4 if draw is _over_time else 1.1 + 0.3 * len(table)
    else:
        table = table.filter(pl.col(first).is_not_null()) if first else table
        parts = [(part["label"][0], part) for part in table.partition_by("label")]
        height = (
            4.4
            if draw in (_funnel, _grid)
            else max([2.6, *(0.17 * len(p) for _, p in parts if first == "level_frequency")])
        )
    with canvas.styled():
        small = draw is _matrix and len(parts) > 1
        figure, axes = canvas.panels(
            [title for title, _ in parts],
            height=2.3 if small else height,
            width=2.8 if small else 4.2,
            across=3 if small else 2,
        )
        for each, (_, part) in zip(axes, parts, strict=True):
            draw(each, part)
        if first in ("utility", "level_sum"):  # Distributions are compared by eye.
            for each in axes[1:]:
                each.sharex(axes[0])
                each.sharey(axes[0])
            axes[0].autoscale()
    return canvas.save(figure, path)
