"""What the page says about a single run."""

from collections.abc import Iterator

import xarray as xr

from storageopt.market.clock import format_days
from storageopt.report import analysis_sections, run_charts
from storageopt.report.section import Headline, Section
from storageopt.results.summary import (
    describe_errors,
    describe_rainflow,
    format_money,
    has_added_value,
    of_the_optimum,
    part_year_note,
    per_mw_year,
    plan_and_outcome,
)


def headlines(result: xr.Dataset) -> list[Headline]:
    currency, days = result.attrs["currency"], float(result.span_h) / 24
    cycles = float(result.equivalent_cycles)
    return [
        Headline(
            format_money(float(result.profit), currency),
            "; ".join([f"profit in {format_days(24 * days)}", *plan_and_outcome(result)]),
        ),
        *_store_headlines(result),
        Headline(f"{cycles:,.1f}", f"full cycles, {cycles / days:.2f} a day"),
        *_further_headlines(result),
    ]


def _store_headlines(result: xr.Dataset) -> Iterator[Headline]:
    verb = "added " if has_added_value(result) else ""
    if verb:
        added = format_money(float(result.added_value), result.attrs["currency"])
        yield Headline(added, "added by the store")
    if per_mw := per_mw_year(result):
        yield Headline(per_mw, f"{verb}per MW and year{part_year_note(result)}")


def _further_headlines(result: xr.Dataset) -> Iterator[Headline]:
    currency = result.attrs["currency"]
    if "share_of_optimum" in result and result.share_of_optimum.notnull():
        share = f"{100 * float(result.share_of_optimum):.1f} %"
        yield Headline(share, of_the_optimum(result))
    if "npv" in result:
        yield Headline(format_money(float(result.npv), currency), "net present value")


def sections(result: xr.Dataset) -> list[Section]:
    wear = f" As a check on wear, {describe_rainflow(result)}." if "capacity_fade" in result else ""
    found = [
        Section(
            "Where the money came from and went",
            f"The store charged {float(result.charged_mwh):,.0f} MWh and discharged "
            f"{float(result.discharged_mwh):,.0f} MWh.{wear}",
            [run_charts.money(result)],
        )
    ]
    return [
        *found,
        *(_over_time(result) if "time" in result.dims else ()),
        *analysis_sections.sections(result),
    ]


def _over_time(result: xr.Dataset) -> list[Section]:
    group = run_charts.steps_per_point(result)
    averaged = f" Each point is the mean of {group} steps." if group > 1 else ""
    errors = f" Per step, {describe_errors(result)}." if "forecast_mae" in result else ""
    return [
        Section(
            "Price, power and stored energy",
            f"Drag to zoom, or choose a span below the chart.{averaged}{errors}",
            [run_charts.operation(result)],
        ),
        Section("Profit by month", "", [run_charts.monthly_profit(result)]),
        Section("When it runs", "", [run_charts.operation_map(result)]),
        Section(
            "Duration curves",
            f"The store runs for {float(result.operating_share):.1%} of the time, and at full "
            f"power for {float(result.full_load_share):.1%}. "
            + analysis_sections.describe_spread(result),
            [run_charts.price_duration(result), run_charts.power_duration(result)],
        ),
    ]
