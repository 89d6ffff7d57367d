"""The HTML report, and the charts and templates that the dashboard shares with it."""
