"""Joins the reliability maths to files, stored runs and figures."""
