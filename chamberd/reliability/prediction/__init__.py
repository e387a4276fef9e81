"""Failure rates predicted from parts lists. Rates are per million hours unless a name says FIT."""
