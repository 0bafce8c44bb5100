"""The ADS129x front end and the trigger line."""
