"""The mast's side of MQTT. Start at `publisher`, which uses all the rest."""
