"""Reports as read, to arrays: windows, silences, lumps, holidays and completeness."""
