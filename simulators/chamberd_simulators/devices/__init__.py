"""One module for each family. They are written from the protocol facts and share nothing with the drivers."""
