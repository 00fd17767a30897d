"""Readers and writers: the only code that knows a file format. Units, calendars and gaps are settled here."""
