"""Native charts: market against model smiles, and the parameters by expiry."""

from typing import Any, NamedTuple

from sabr_xl.calibration.settings import PARAMETERS
from sabr_xl.excel.workbook import styles
from sabr_xl.excel.workbook.page import COLUMN_PIXELS, ROW_PIXELS, Page
from sabr_xl.excel.workbook.parameter_table import TOP, ParameterTable
from sabr_xl.excel.workbook.spec import SheetSpec
from sabr_xl.market.named.areas import Area
from sabr_xl.models import tanh

_FIRST_ROW = 6
_HEIGHT = (TOP - 1 - _FIRST_ROW) * ROW_PIXELS
_SMILE_COLUMNS, _PARAMETER_COLUMNS = 7, 9
_FONT = {"size": 9, "color": styles.GREY, "bold": False}


class Curve(NamedTuple):
    label: Area
    strikes: Area
    market: Area
    model: Area


def _range(area: Area) -> list[Any]:
    return [area.sheet, area.row, area.column, *area.last]


def _dots(colour: str, size: int) -> dict[str, Any]:
    return {"type": "circle", "size": size, "fill": {"color": colour}, "border": {"color": colour}}


def _chart(page: Page, title: str, left: int, width: int, x_axis: dict[str, Any], y_axis: dict[str, Any]) -> Any:
    chart = page.book.file.add_chart({"type": "scatter", "subtype": "straight_with_markers"})
    common = {
        "num_font": _FONT,
        "name_font": _FONT,
        "label_position": "low",
        "line": {"none": True},
        "major_tick_mark": "none",
    }
    rules = {"visible": True, "line": {"color": "#E8ECF1"}}
    chart.set_title({"name": title, "name_font": {"size": 11, "color": styles.NAVY}})
    chart.set_x_axis(common | {"major_gridlines": rules} | x_axis)
    chart.set_y_axis(common | {"major_gridlines": rules} | y_axis)
    chart.set_chartarea({"border": {"color": styles.RULE}})
    chart.set_size({"width": width - 6, "height": _HEIGHT})
    chart.set_legend({"none": True})
    page.sheet.insert_chart(_FIRST_ROW, 0, chart, {"x_offset": left, "description": title})
    return chart


def draw_smiles(
    page: Page, spec: SheetSpec, curves: list[Curve], axis_title: str, axis_format: str, subject: str = ""
) -> None:
    title = f"Market (dots) and model (lines): {spec.vol_words}{subject}"
    y_axis = {"num_format": "0%" if spec.result.convention == "black" else "General"}
    chart = _chart(
        page, title, 0, _SMILE_COLUMNS * COLUMN_PIXELS, {"name": axis_title, "num_format": axis_format}, y_axis
    )
    for curve, colour in zip(curves, styles.SERIES, strict=False):
        shared = {"name": _range(curve.label)[:3], "categories": _range(curve.strikes)}
        chart.add_series(
            shared
            | {"values": _range(curve.model), "line": {"color": colour, "width": 1.5}, "marker": {"type": "none"}}
        )
        chart.add_series(shared | {"values": _range(curve.market), "line": {"none": True}, "marker": _dots(colour, 4)})
    chart.set_legend({"position": "right", "font": _FONT, "delete_series": list(range(1, 2 * len(curves), 2))})


def draw_parameters(page: Page, table: ParameterTable, runs: list[tuple[int, int]], joined: bool = True) -> None:
    """`runs` gives the first row and the length of each tenor's part of the table."""
    keys = tanh.TERMS if table.surface else PARAMETERS
    width = _PARAMETER_COLUMNS * COLUMN_PIXELS // len(keys)
    for position, key in enumerate(keys):
        left = _SMILE_COLUMNS * COLUMN_PIXELS + position * width
        chart = _chart(
            page,
            key.replace("atm", "ATM vol"),
            left,
            width,
            {"name": "years", "num_format": "General", "min": 0},
            {"num_format": "General"},
        )
        for (first, length), colour in zip(runs, styles.SERIES, strict=False):
            years, values = (table.columns[name].at(first)._replace(height=length) for name in ("years", key))
            series = {"categories": _range(years), "values": _range(values), "marker": _dots(colour, 5)}
            series["line"] = {"color": colour, "width": 1.5} if joined else {"none": True}
            if len(runs) > 1:
                series["name"] = _range(table.columns["tenor"].at(first))[:3]
                chart.set_legend({"position": "bottom", "font": _FONT})
            chart.add_series(series)
