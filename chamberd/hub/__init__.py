"""Collects the records of many sites through MQTT, and shows them. It can change nothing at any site."""
