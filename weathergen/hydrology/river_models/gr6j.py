"""The daily rainfall-runoff model GR6J (Pushpalatha et al. 2011), which serves dry basins better than GR4J."""

import numpy as np

from evaluation.compiled import kernel
from weathergen.hydrology.river_models import gr4j
from weathergen.hydrology.river_models.gr4j import GR4J, THROUGH_THE_STORE, after_draining, pass_on, through_the_soil
from weathergen.hydrology.river_models.river_model import Parameter

_EXPONENTIAL_SHARE = 0.4  # of the water for the stores, as in the paper


class GR6J(GR4J):
    """GR4J with an exchange that can change its sign, and an exponential store beside the routing store.

    x5 is the filling of the routing store at which the exchange turns, and x6 the scale of the exponential store.
    """

    title = "GR6J"
    source = "Pushpalatha et al. 2011"
    parameters = (
        *GR4J.parameters,
        Parameter("x5", "", bounds=(-2, 2), allowed=(-4, 4)),
        Parameter("x6", "mm", bounds=(0.1, 100), allowed=(0.01, 1000), decimals=1),
    )

    def initial_stores(self) -> np.ndarray:
        """Give the exponential store, at its level of 0, and then those of GR4J."""
        return np.append(0.0, super().initial_stores())

    def runoff(self, water: np.ndarray, pet: np.ndarray, stores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Run the model over a block of days."""
        parameters = np.array(list(self.values.values()))
        return _run(parameters, *gr4j.unit_hydrographs(self.values["x4"]), water, pet, stores), stores


@kernel
def _run(
    parameters: np.ndarray,
    quick_shares: np.ndarray,
    slow_shares: np.ndarray,
    water: np.ndarray,
    pet: np.ndarray,
    stores: np.ndarray,
) -> np.ndarray:
    """Give the runoff, and bring the `stores` up to date."""
    production_capacity, exchange, routing_capacity, _, turning_point, scale = parameters
    exponential, production, routing = stores[:3]
    quick, slow = stores[3 : 3 + len(quick_shares)], stores[3 + len(quick_shares) :]
    runoff = np.empty(len(water))
    for day in range(len(water)):
        production, routed = through_the_soil(production, production_capacity, water[day] - pet[day])
        pass_on(quick, quick_shares, routed)
        pass_on(slow, slow_shares, routed)
        gained = exchange * (routing / routing_capacity - turning_point)
        filled = max(routing + (1 - _EXPONENTIAL_SHARE) * THROUGH_THE_STORE * quick[0] + gained, 0.0)
        routing = after_draining(filled, 1 / routing_capacity)
        exponential += _EXPONENTIAL_SHARE * THROUGH_THE_STORE * quick[0] + gained
        seeped = scale * np.logaddexp(0.0, exponential / scale)
        exponential -= seeped
        runoff[day] = filled - routing + seeped + max((1 - THROUGH_THE_STORE) * slow[0] + gained, 0.0)
    stores[0], stores[1], stores[2] = exponential, production, routing
    return runoff
