"""Results as plain data."""

import math
from typing import Any


class Record(dict[str, Any]):
    """An object of the JSON result. `record["mean"]` is also `record.mean`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def plain(value: Any) -> Any:
    """What strict JSON can hold. A number that is not finite is None."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # -0.0 becomes 0.0
    return plain(value.tolist()) if hasattr(value, "tolist") else value
