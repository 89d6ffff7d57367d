"""The charts of the report and the dashboard."""
