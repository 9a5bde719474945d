"""A reader for each syntax. None of them opens anything but the file that it is given."""
