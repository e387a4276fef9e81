"""The Acme oven speaks lines of text, ended by CR LF, in °C.

ID?      gives ACME OVEN and a serial number
STATE?   gives the temperature (or OPEN) and the setpoint, as in 23.4;65.0
SET 65.0 gives OK, or RANGE outside -70 to 180 °C. The setpoint is kept in EEPROM
"""
