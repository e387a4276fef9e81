"""The record: SQLite tables for runs, units, failures, events and alarms, and blocks of samples."""
