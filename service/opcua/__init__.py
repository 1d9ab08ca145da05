"""Reading equipment states from OPC UA servers."""
