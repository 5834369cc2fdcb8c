"""How a column looks, in the terms of Grafana's field configuration."""

from collections.abc import Iterator

from grafana_foundation_sdk.models import dashboard as model

from dashboards.generator.columns import Column, Scale

Property = tuple[str, object]


def overrides(column: Column, *more: Property) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(*pair) for pair in (*_common(column), *more)]


def in_a_graph(column: Column) -> Iterator[Property]:
    if column.color:
        yield "color", model.FieldColor(model.FieldColorModeId.FIXED, column.color)
    if column.is_reference:
        yield "custom.lineStyle", {"fill": "dash", "dash": [8, 6]}
        yield "custom.fillOpacity", 0


def in_a_table(column: Column) -> Iterator[Property]:
    if column.is_gauge:
        yield "custom.cellOptions", {"type": "gauge", "mode": "basic", "valueDisplayMode": "text"}
        yield from as_a_bar(column)
    elif column.scale or column.words:
        yield "custom.cellOptions", {"type": "color-text"}
    if column.is_node:
        yield mote_link(column)


def as_a_bar(column: Column) -> Iterator[Property]:
    """A share is drawn against the whole; anything else against the greatest in its column."""
    yield "min", 0
    yield ("max", 1) if column.unit == "percentunit" else ("fieldMinMax", True)


def mote_link(column: Column) -> Property:
    """To the dashboard of the mote whose id this column holds, in the row that was clicked."""
    node = f"${{__data.fields.{column.title}:percentencode}}"
    url = f"/d/sunmesh-mote?${{site:queryparam}}&var-node={node}&${{__url_time_range}}"
    return "links", [{"title": "Open this mote", "url": url}]


def _common(column: Column) -> Iterator[Property]:
    if column.unit:
        yield "unit", column.unit
    if column.decimals is not None:
        yield "decimals", column.decimals
    if column.words:
        results = {value: model.ValueMappingResult(*shown) for value, shown in column.words.items()}
        yield "mappings", [model.ValueMap(results)]
    # Left alone, Grafana paints whatever is above 80 red.
    yield "thresholds", _thresholds(column.scale or Scale("text"))


def _thresholds(scale: Scale) -> model.ThresholdsConfig:
    steps = [(None, scale.base), *scale.steps.items()]
    return model.ThresholdsConfig(
        model.ThresholdsMode.ABSOLUTE, [model.Threshold(*step) for step in steps]
    )
