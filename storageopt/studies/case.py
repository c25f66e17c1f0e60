"""One resolved config as a case that can run."""

from collections.abc import Callable

from storageopt.analysis.finance import Finance
from storageopt.blocks.price_taker import PriceTaker
from storageopt.device import Device
from storageopt.errors import InputError
from storageopt.market.prices import Prices
from storageopt.market.readers.price_file import read_prices
from storageopt.market.synthetic import synthetic_prices
from storageopt.model.block import Block
from storageopt.model.solver import Solver
from storageopt.policies.horizon import Horizon
from storageopt.studies.components import instantiate
from storageopt.studies.config import Config
from storageopt.valuation import Case, name_blocks

PriceSource = Callable[[Config], Prices]


def load_prices(section: Config) -> Prices:
    options = dict(section)
    path, column, synthetic = (options.pop(key) for key in ("path", "column", "synthetic"))
    if path is not None:
        return read_prices(str(path), column=column, **options)
    if column is not None:
        raise InputError("prices.column is set, but there is no file. Set prices.path too.")
    return synthetic_prices(**synthetic, **options)


def build_case(config: Config, prices: PriceSource = load_prices) -> Case:
    blocks = {
        name: instantiate(settings, f"blocks.{name}", Block)
        for name, settings in config["blocks"].items()
    }
    return Case(
        device=Device(**config["device"]),
        horizon=Horizon(**config["horizon"]),
        solver=Solver(**config["solver"]),
        blocks=name_blocks(blocks),
        price_effect=instantiate(config["price_effect"], "price_effect", PriceTaker),
        finance=Finance(**config["finance"]),
        prices=prices(config["prices"]),
    )
