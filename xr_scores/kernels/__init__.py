"""The statistics, on plain arrays. All compiled code is here."""
