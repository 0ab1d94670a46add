"""From the devices' bid curves to the book that a mechanism clears."""
