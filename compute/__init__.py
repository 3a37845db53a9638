"""The science: arrays in, arrays out. Nothing here touches files, SQL or the terminal."""
