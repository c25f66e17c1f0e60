"""What the page says about a single run."""

import xarray as xr

from storageopt.report import run_charts
from storageopt.report.section import Headline, Section
from storageopt.results.summary import format_money, part_year_note, plan_and_outcome


def headlines(result: xr.Dataset) -> list[Headline]:
    currency, days = result.attrs["currency"], float(result.span_h) / 24
    cycles = float(result.equivalent_cycles)
    return [
        Headline(
            format_money(float(result.profit), currency),
            "; ".join([f"profit in {days:,.4g} days", *plan_and_outcome(result)]),
        ),
        Headline(
            format_money(float(result.profit_per_mw_year), currency),
            f"per MW and year{part_year_note(result)}",
        ),
        Headline(f"{cycles:,.1f}", f"full cycles, {cycles / days:.2f} a day"),
    ]


def sections(result: xr.Dataset) -> list[Section]:
    found = [
        Section(
            "Where the money came from and went",
            f"The store charged {float(result.charged_mwh):,.0f} MWh and discharged "
            f"{float(result.discharged_mwh):,.0f} MWh.",
            [run_charts.money(result)],
        )
    ]
    return [*found, *(_over_time(result) if "time" in result.dims else ())]


def _over_time(result: xr.Dataset) -> list[Section]:
    group = run_charts.steps_per_point(result)
    averaged = f" Each point is the mean of {group} steps." if group > 1 else ""
    return [
        Section(
            "Price, power and stored energy",
            f"Drag to zoom, or choose a span below the chart.{averaged}",
            [run_charts.operation(result)],
        ),
        Section("Profit by month", "", [run_charts.monthly_profit(result)]),
        Section("When it runs", "", [run_charts.operation_map(result)]),
        Section(
            "Duration curves",
            f"The store runs for {float(result.operating_share):.1%} of the time, and at full "
            f"power for {float(result.full_load_share):.1%}.",
            [run_charts.price_duration(result), run_charts.power_duration(result)],
        ),
    ]
