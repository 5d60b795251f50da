"""The parts of a method that can be exchanged. Each family has one interface and one table."""
