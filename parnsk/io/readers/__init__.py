"""The formats of a start file. Each reader gives a `Stored`, or says what is wrong."""
