"""Seeded problems and designs that several tests draw on."""
