"""Modbus sensors, over a serial line or TCP."""
