"""This package reads OPC UA Alarms and Conditions."""
