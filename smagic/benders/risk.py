from smagic.graph import Floats
from smagic.graph.risk import RiskMeasure


def reweighted(shares: Floats, values: Floats, risk: RiskMeasure) -> Floats:
    return risk.weights(shares, values)[0]


def measure(shares: Floats, values: Floats, risk: RiskMeasure) -> Floats:
    return risk.evaluate(shares, values)
