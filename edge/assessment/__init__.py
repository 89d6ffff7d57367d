"""From the sums of a campaign to yields, their uncertainty and a verdict."""
