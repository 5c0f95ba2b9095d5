"""Inputs that are known from tests or measurements."""
