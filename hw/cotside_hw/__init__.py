"""An ADS129x front end and the lines to a ventilator, on a Raspberry Pi or emulated. It knows nothing of the host.

Start at `front_end.FrontEnd` for the ADC, and at `trigger_line.TriggerLine` for the interlock.
"""
