"""One item of a scenario's ``metrics`` list."""

from typing import Annotated

from pydantic import AfterValidator

from ..._settings import Text
from ..._spellings import fold
from ...metrics.functions import check_variable
from ...plugins.section import PluginSection


class MetricEntry(PluginSection):
    """Any further keys are the metric's options."""

    metric: Text
    """mse, evm, outage, throughput, or your own."""
    name: Annotated[Text, AfterValidator(fold), AfterValidator(check_variable)] | None = None
    """The name of its result variable; by default the metric's."""

    @property
    def variable(self) -> str:
        return self.name or self.metric
