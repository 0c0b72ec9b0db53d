"""The search under capacities and economies of scale."""
