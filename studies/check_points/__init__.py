"""The cloud's ground against heights measured in the field."""
