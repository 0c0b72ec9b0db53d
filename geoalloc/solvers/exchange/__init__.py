"""Closing facilities, and sites that differ in cost: choices made by exchanges on a table of trips."""
